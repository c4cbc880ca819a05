import { someCause } from '../../classify/causes.js';
import type { Call } from '../../core/call/call.js';
import type { PolicyState } from '../../core/policy/keyed-state.js';
import type { CircuitState, Snapshot } from '../../core/scope/snapshot.js';
import type { CircuitRules, StateId, Tally, Verdict } from '../../core/queue/store.js';
import { CircuitOpenError } from '../../errors.js';
import { now } from '../../time/clock.js';
import { FailureHistory } from './failure-history.js';

/** How long past `openFor` the circuit of an unused key is remembered. */
export const CIRCUIT_MEMORY = 60_000;

const EVENTS = {
  closed: 'circuit.closed',
  open: 'circuit.opened',
  'half-open': 'circuit.half-opened',
} as const;

/** The circuit behind each refusal that was made for want of a probe's place. */
const crowdedOut = /* @__PURE__ */ new WeakMap<object, Circuit>();

/** One key's circuit. It has no timer: time moves it on when it is next used or looked at. */
export class Circuit implements PolicyState, Tally {
  /** Places beyond `probes`, for probes that come through the circuit again on their way. */
  extraProbes = 0;
  private current: CircuitState = 'closed';
  /** Changes with the state, so that a call from before the change does not count after it. */
  private era = 0;
  private history: FailureHistory;
  private successOfEra: ((value: unknown) => unknown) | undefined = undefined;
  /** When an open circuit turns half-open, or when probes that have not come back are written off. */
  private until = 0;
  private probesOut = 0;
  private probesPassed = 0;
  private running = 0;
  private unusedSince: number | undefined = undefined;

  constructor(
    readonly rules: CircuitRules,
    readonly id: StateId,
  ) {
    this.history = new FailureHistory(rules);
  }

  /** Lets a call through and gives the ticket to settle it with, or gives `undefined`. */
  acquire(): number | undefined {
    this.unusedSince = undefined;
    if (this.current !== 'closed' && !this.takeProbe()) return undefined;
    this.running++;
    return this.era;
  }

  settle(ticket: number, verdict: Verdict): void {
    this.running--;
    if (ticket !== this.era) return;
    if (this.current === 'half-open') return this.settleProbe(verdict);
    if (verdict !== 'unknown' && this.history.record(verdict === 'failure')) this.open(this.rules.openFor);
  }

  /** Settles the ticket just acquired as a success, and gives the value back. One function serves a whole era. */
  get onSuccess(): (value: unknown) => unknown {
    return (this.successOfEra ??= this.successOf(this.era));
  }

  /** Reports that a call is turned away, and gives the error. It tells when probes will pass, while that is known. */
  refuse({ name }: Call): CircuitOpenError {
    const retryAfterMs = this.current === 'open' ? Math.max(0, this.until - now()) : undefined;
    const error = new CircuitOpenError(`${name}: the circuit is open`, { retryAfterMs });
    if (this.current === 'half-open') crowdedOut.set(error, this);
    return this.id.scope.refuse(name, error);
  }

  makeRoomAfter(error: unknown): boolean {
    const isOwn = this.current === 'half-open' && someCause(error, (link) => crowdedOut.get(link) === this);
    if (isOwn) this.extraProbes++;
    return isOwn;
  }

  state(): CircuitState {
    if (this.current === 'open' && now() >= this.until) this.moveTo('half-open');
    return this.current;
  }

  forceOpen(): void {
    this.open(Infinity);
  }

  reset(): void {
    this.moveTo('closed');
  }

  isIdle(): boolean {
    if (this.running > 0 || (this.current === 'open' && this.until === Infinity)) return false;
    // Stamped by the sweep, so that a call through a closed circuit need not read the clock.
    this.unusedSince ??= now();
    const { openFor } = this.rules;
    return now() - this.unusedSince >= (openFor === Infinity ? 0 : openFor) + CIRCUIT_MEMORY;
  }

  report({ circuits }: Snapshot): void {
    circuits.push({ name: this.id.name, key: this.id.key, state: this.state() });
  }

  /** Takes on the state of a shared circuit, which lasts for `remaining`. */
  follow(state: CircuitState, remaining: number): void {
    this.unusedSince = undefined;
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
    if (now() >= this.until) this.probesOut = 0;
    if (this.probesOut + this.probesPassed >= this.rules.probes + this.extraProbes) return false;
    this.probesOut++;
    this.until = now() + this.rules.openFor;
    return true;
  }

  private settleProbe(verdict: Verdict): void {
    this.probesOut = Math.max(0, this.probesOut - 1);
    if (verdict === 'failure') this.open(this.rules.openFor);
    if (verdict === 'success' && ++this.probesPassed >= this.rules.probes) this.moveTo('closed');
  }

  private open(duration: number): void {
    this.until = now() + duration;
    this.moveTo('open');
  }

  private moveTo(state: CircuitState): void {
    const changed = state !== this.current;
    this.current = state;
    this.era++;
    this.successOfEra = undefined;
    this.probesOut = this.probesPassed = this.extraProbes = 0;
    if (state === 'closed') this.history = new FailureHistory(this.rules);
    const { scope, name, key } = this.id;
    if (changed) scope.emit(EVENTS[state], name, { key });
  }
}
