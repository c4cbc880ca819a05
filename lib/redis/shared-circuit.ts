import { CircuitOpenError, type Call, type CircuitState, type Snapshot } from '../index.js';
import {
  Circuit,
  detached,
  ignore,
  now,
  Timer,
  type Breaker,
  type CircuitRules,
  type Pass,
  type StateId,
  type Tally,
  type Verdict,
} from '../internal.js';
import { RECHECK, type Connection } from './connection.js';
import { CIRCUIT, circuitArguments, NONE, STATES, type Step } from './scripts/circuit.js';

/**
 * One key of a circuit that is kept in Redis. A circuit in memory follows each answer, so that it gives `state` and
 * the events, refuses the calls that queue below it, and in an outage carries on from where the fleet was.
 */
export class SharedCircuit implements Breaker {
  private readonly local: Circuit;
  /** A `forceOpen()` or `reset()` that Redis has not confirmed. Until it has, its answers are out of date. */
  private pendingControl: { step: Step } | undefined = undefined;
  private askedAt = -Infinity;
  private pollTimer: Timer | undefined = undefined;

  private readonly tallyInRedis: Tally = {
    // A verdict that Redis misses is lost, as if the call had not been made.
    settle: (ticket: number, verdict: Verdict) => void this.step(verdict, ticket).catch(ignore),
    makeRoomAfter: (error) => this.local.makeRoomAfter(error),
  };

  constructor(
    rules: CircuitRules,
    id: StateId,
    private readonly connection: Connection,
    private readonly stem: string,
  ) {
    this.local = new Circuit(rules, id);
    this.local.onQueued = () => this.pollLater();
  }

  async admit(call: Call): Promise<Pass> {
    const { connection, local } = this;
    let ticket: number | undefined;
    try {
      ticket = await this.step('acquire');
    } catch (error) {
      if (connection.whenDown === 'local') return this.pass(call, local, local.acquire());
      throw connection.refuse(local.id, call.name, CircuitOpenError, error);
    }
    return this.pass(call, this.tallyInRedis, ticket);
  }

  update(rules: CircuitRules): void {
    const { openFor, maxOpenFor } = this.local.rules;
    this.local.update(rules);
    if (rules.openFor !== openFor || rules.maxOpenFor !== maxOpenFor) this.step('retime').catch(ignore);
  }

  forceOpen(): void {
    this.pendingControl = { step: 'open' };
    this.sendControl();
    this.local.forceOpen();
  }

  reset(): void {
    this.pendingControl = { step: 'reset' };
    this.sendControl();
    this.local.reset();
  }

  state(): CircuitState {
    return this.local.state();
  }

  isIdle(): boolean {
    return this.local.queued === 0 && this.local.isIdle();
  }

  report(snapshot: Snapshot): void {
    this.local.report(snapshot);
  }

  private pass(call: Call, tally: Tally, ticket: number | undefined): Pass {
    if (ticket === undefined) throw this.local.refuse(call);
    this.local.guard(call);
    return { tally, ticket };
  }

  /** While calls queue below the circuit, this process must hear when another one opens it. */
  private pollLater(): void {
    const poll = (): void => {
      this.pollTimer = undefined;
      if (this.local.queued === 0) return;
      if (now() - this.askedAt >= RECHECK / 2) this.step('look').catch(ignore);
      this.pollLater();
    };
    this.pollTimer ??= detached(() => new Timer(RECHECK, poll, false));
  }

  private readonly sendControl = (): void => {
    const { pendingControl } = this;
    if (!pendingControl) return;
    this.step(pendingControl.step).then(
      () => {
        if (this.pendingControl === pendingControl) this.pendingControl = undefined;
      },
      () => this.connection.afterRecovery(this.sendControl),
    );
  };

  /** Gives the ticket, if the step got one. */
  private async step(step: Step, ticket = NONE): Promise<number | undefined> {
    const { rules, extraProbes } = this.local;
    const probes = rules.probes + (step === 'acquire' ? extraProbes : 0);
    const args = circuitArguments(step, ticket, { ...rules, probes });
    this.askedAt = now();
    const isVerdict = ticket !== NONE;
    const [state, remaining, granted] = await this.connection.run(CIRCUIT, this.stem, args, isVerdict);
    if (!this.pendingControl) this.follow(STATES[state!]!, remaining === NONE ? Infinity : remaining!);
    return granted === NONE ? undefined : granted;
  }

  private follow(state: CircuitState, remaining: number): void {
    const { local } = this;
    // The circuit has been open since this process last heard, so the calls that queue below it are no probes.
    if (state === 'half-open' && local.queued > 0 && local.state() === 'closed') local.follow('open', 0);
    local.follow(state, remaining);
  }
}
