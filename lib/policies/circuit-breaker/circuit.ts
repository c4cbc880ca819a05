import { someCause } from '../../classify/causes.js';
import type { Call } from '../../core/call/call.js';
import type { WaitingCall } from '../../core/call/queue-watcher.js';
import type { PolicyState } from '../../core/policy/keyed-state.js';
import type { CircuitState, Snapshot } from '../../core/scope/snapshot.js';
import type { StateId } from '../../core/queue/limit.js';
import type { CircuitRules, Tally, Verdict } from '../../core/queue/store.js';
import { CircuitOpenError } from '../../errors.js';
import { now } from '../../time/clock.js';
import { FailureHistory } from './failure-history.js';
import { QueuedCalls } from './queued-calls.js';

/** How long past `openFor` the circuit of an unused key is remembered. */
export const CIRCUIT_MEMORY = 60_000;

const EVENTS = {
  closed: 'circuit.closed',
  open: 'circuit.opened',
  'half-open': 'circuit.half-opened',
} as const;

/** For each refusal by a half-open circuit whose probes were all taken: that circuit. */
const refusedWhileHalfOpen = /* @__PURE__ */ new WeakMap<object, Circuit>();

/** One key's circuit. It has no timer: time moves it on when it is next used or looked at. */
export class Circuit implements PolicyState, Tally {
  /** Calls allowed beyond `probes`, for a probe that passes through the same circuit twice, as by recursion. */
  extraProbes = 0;
  /** Called when a call begins to wait in a queue further in, and no other did. */
  onQueued: (() => void) | undefined = undefined;
  private readonly queuedCalls = new QueuedCalls((waiting) => this.callQueued(waiting));
  private current: CircuitState = 'closed';
  /** Changes with the state, so that a call from before the change does not count after it. */
  private generation = 0;
  private history: FailureHistory;
  private cachedOnSuccess: ((value: unknown) => unknown) | undefined = undefined;
  /** When an open circuit turns half-open, or when a half-open one stops waiting for its running probes. */
  private until = 0;
  /** When failures opened it. It is not set after `forceOpen`. */
  private openedAt: number | undefined = undefined;
  /** Since it was last closed. */
  private failedProbes = 0;
  private probesRunning = 0;
  private probesPassed = 0;
  private running = 0;
  private unusedSince: number | undefined = undefined;

  constructor(
    public rules: CircuitRules,
    readonly id: StateId,
  ) {
    this.history = new FailureHistory(rules);
  }

  /** How many of the calls that it has let through wait in a queue further in. */
  get queued(): number {
    return this.queuedCalls.size;
  }

  /** Refuses the call later, if the circuit opens while the call waits in a queue further in. */
  guard(call: Call): void {
    this.queuedCalls.watch(call);
  }

  /** Takes new rules, and keeps its state and the calls that it has counted. */
  update(rules: CircuitRules): void {
    this.rules = rules;
    this.history.update(rules);
    if (this.current === 'open' && this.openedAt !== undefined)
      this.until = this.openedAt + this.openDuration;
    if (this.current === 'half-open' && this.probesPassed >= rules.probes) this.moveTo('closed');
  }

  /** Lets a call through and gives the ticket to settle it with, or gives `undefined`. */
  acquire(): number | undefined {
    this.unusedSince = undefined;
    if (this.current !== 'closed' && !this.takeProbe()) return undefined;
    this.running++;
    return this.generation;
  }

  settle(ticket: number, verdict: Verdict): void {
    this.running--;
    if (ticket !== this.generation) return;
    if (this.current === 'half-open') return this.settleProbe(verdict);
    if (verdict !== 'unknown' && this.history.record(verdict === 'failure')) this.open();
  }

  /** Settles the ticket just acquired as a success, and gives the value back. The function is reused until the state changes. */
  get onSuccess(): (value: unknown) => unknown {
    return (this.cachedOnSuccess ??= this.successOf(this.generation));
  }

  /** Reports that a call is turned away, and gives the error. It tells when probes will pass, while that is known. */
  refuse({ name }: Pick<Call, 'name'>): CircuitOpenError {
    const retryAfterMs = this.current === 'open' ? Math.max(0, this.until - now()) : undefined;
    const error = new CircuitOpenError(`${name}: the circuit is open`, { retryAfterMs });
    if (this.current === 'half-open') refusedWhileHalfOpen.set(error, this);
    return this.id.scope.refuse(name, error);
  }

  makeRoomAfter(error: unknown): boolean {
    const isOwn =
      this.current === 'half-open' && someCause(error, (link) => refusedWhileHalfOpen.get(link) === this);
    if (isOwn) this.extraProbes++;
    return isOwn;
  }

  state(): CircuitState {
    if (this.current === 'open' && now() >= this.until) this.moveTo('half-open');
    return this.current;
  }

  forceOpen(): void {
    this.openedAt = undefined;
    this.until = Infinity;
    this.moveTo('open');
  }

  reset(): void {
    this.moveTo('closed');
  }

  isIdle(): boolean {
    if (this.running > 0 || (this.current === 'open' && this.until === Infinity)) return false;
    // Stamped by the sweep, so that a call through a closed circuit need not read the clock.
    this.unusedSince ??= now();
    const spans = [0, this.openDuration, this.rules.windowMs].filter(Number.isFinite);
    return now() - this.unusedSince >= Math.max(...spans) + CIRCUIT_MEMORY;
  }

  report({ circuits }: Snapshot): void {
    circuits.push({ name: this.id.name, key: this.id.key, state: this.state() });
  }

  /** Takes on the state of a shared circuit, which lasts for `remaining`. */
  follow(state: CircuitState, remaining: number): void {
    this.unusedSince = this.openedAt = undefined;
    this.until = now() + remaining;
    if (state !== this.current) this.moveTo(state);
  }

  private successOf(ticket: number): (value: unknown) => unknown {
    return (value) => {
      this.settle(ticket, 'success');
      return value;
    };
  }

  private takeProbe(): boolean {
    if (this.state() !== 'half-open') return this.current === 'closed';
    if (now() >= this.until) this.probesRunning = 0;
    if (this.probesRunning + this.probesPassed >= this.rules.probes + this.extraProbes) return false;
    this.probesRunning++;
    this.until = now() + this.rules.openFor;
    return true;
  }

  private settleProbe(verdict: Verdict): void {
    this.probesRunning = Math.max(0, this.probesRunning - 1);
    if (verdict === 'failure') {
      this.failedProbes++;
      this.open();
    }
    if (verdict === 'success' && ++this.probesPassed >= this.rules.probes) this.moveTo('closed');
  }

  private get openDuration(): number {
    return Math.min(this.rules.openFor * 2 ** this.failedProbes, this.rules.maxOpenFor);
  }

  private open(): void {
    this.openedAt = now();
    this.until = this.openedAt + this.openDuration;
    this.moveTo('open');
  }

  private moveTo(state: CircuitState): void {
    const changed = state !== this.current;
    this.current = state;
    this.generation++;
    this.cachedOnSuccess = undefined;
    this.probesRunning = this.probesPassed = this.extraProbes = 0;
    if (state === 'closed') {
      this.history = new FailureHistory(this.rules);
      this.failedProbes = 0;
    }
    const { scope, name, key } = this.id;
    if (changed) scope.emit(EVENTS[state], name, { key });
    // The state is read each time, because a listener may have closed the circuit.
    for (const waiting of this.queuedCalls.all()) {
      if (this.current !== 'open') return;
      waiting.refuse(this.refuse(waiting));
    }
  }

  private callQueued(waiting: WaitingCall): void {
    if (this.current === 'open' && now() < this.until) waiting.refuse(this.refuse(waiting));
    else if (this.queued === 1) this.onQueued?.();
  }
}
