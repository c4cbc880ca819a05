import type { PolicyState } from '../../core/partition.js';
import type { Key } from '../../core/policy.js';
import type { Scope } from '../../core/scope/scope.js';
import type { CircuitState, Snapshot } from '../../core/scope/snapshot.js';
import { now } from '../../time/clock.js';
import { FailureHistory } from './failure-history.js';
import type { CircuitRules } from './options.js';

/** What a call showed of the dependency. `'unknown'` is a call that was aborted or never reached it. */
export type Verdict = 'success' | 'failure' | 'unknown';

/** How long past `openFor` the circuit of an unused key is remembered. */
const MEMORY = 60_000;

const EVENTS = {
  closed: 'circuit.closed',
  open: 'circuit.opened',
  'half-open': 'circuit.half-opened',
} as const;

/** One key's circuit. It has no timer: time moves it on when it is next used or looked at. */
export class Circuit implements PolicyState {
  private current: CircuitState = 'closed';
  /** Changes with the state, so that a call from before the change does not count after it. */
  private era = 0;
  private history: FailureHistory;
  /** When an open circuit turns half-open, or when probes that have not come back are written off. */
  private until = 0;
  private probesOut = 0;
  private probesPassed = 0;
  private running = 0;
  private unusedSince: number | undefined = undefined;

  constructor(
    private readonly rules: CircuitRules,
    private readonly scope: Scope,
    private readonly name: string,
    private readonly key: Key | undefined,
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

  /** The time until probes are let through, while that is known. */
  retryAfter(): number | undefined {
    return this.current === 'open' ? this.until - now() : undefined;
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
    return now() - this.unusedSince >= this.rules.openFor + MEMORY;
  }

  report({ circuits }: Snapshot): void {
    circuits.push({ name: this.name, key: this.key, state: this.state() });
  }

  private takeProbe(): boolean {
    if (this.state() !== 'half-open') return this.current === 'closed';
    if (now() >= this.until) this.probesOut = 0;
    if (this.probesOut + this.probesPassed >= this.rules.probes) return false;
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
    this.probesOut = this.probesPassed = 0;
    if (state === 'closed') this.history = new FailureHistory(this.rules);
    if (changed) this.scope.emit(EVENTS[state], this.name, { key: this.key });
  }
}
