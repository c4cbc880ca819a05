import { CircuitOpenError, type Call } from '../index.js';
import {
  Circuit,
  ignore,
  type Breaker,
  type CircuitRules,
  type StateId,
  type Pass,
  type Tally,
  type Verdict,
} from '../internal.js';
import type { Connection } from './connection.js';
import { CIRCUIT, NONE, STATES } from './scripts/circuit.js';
import { LONGEST_LIFE } from './scripts/script.js';

type Order = 'open' | 'reset';

/**
 * One key of a circuit that is kept in Redis. The circuit in memory follows each answer, so that it gives `state` and
 * the events, and in an outage carries on from where the fleet was.
 */
export class SharedCircuit extends Circuit implements Breaker {
  /** A `forceOpen()` or `reset()` that Redis has not confirmed. Until it has, its answers are out of date. */
  private order: { step: Order } | undefined = undefined;

  private readonly fleet: Tally = {
    // A verdict that Redis misses is lost, as if the call had not been made.
    settle: (ticket: number, verdict: Verdict) => void this.step(verdict, ticket).catch(ignore),
    makeRoomAfter: (error) => this.makeRoomAfter(error),
  };

  constructor(
    rules: CircuitRules,
    id: StateId,
    private readonly connection: Connection,
    private readonly stem: string,
  ) {
    super(rules, id);
  }

  async admit(call: Call): Promise<Pass> {
    let ticket: number | undefined;
    try {
      ticket = await this.step('acquire');
    } catch (error) {
      if (this.connection.whenDown === 'local') return this.pass(call, this, this.acquire());
      throw this.connection.refuse(this.id, call.name, CircuitOpenError, error);
    }
    return this.pass(call, this.fleet, ticket);
  }

  override forceOpen(): void {
    this.order = { step: 'open' };
    this.sendOrder();
    super.forceOpen();
  }

  override reset(): void {
    this.order = { step: 'reset' };
    this.sendOrder();
    super.reset();
  }

  private pass(call: Call, tally: Tally, ticket: number | undefined): Pass {
    if (ticket === undefined) throw this.refuse(call);
    return { tally, ticket };
  }

  private readonly sendOrder = (): void => {
    const { order } = this;
    if (!order) return;
    this.step(order.step).then(
      () => {
        if (this.order === order) this.order = undefined;
      },
      () => this.connection.afterRecovery(this.sendOrder),
    );
  };

  /** Gives the ticket, if the step got one. */
  private async step(step: 'acquire' | Verdict | Order, ticket = NONE): Promise<number | undefined> {
    const { failureRate, window, minimumCalls, consecutiveFailures, openFor } = this.rules;
    const probes = this.rules.probes + (step === 'acquire' ? this.extraProbes : 0);
    const period = openFor === Infinity ? openFor : Math.min(Math.ceil(openFor), LONGEST_LIFE);
    const rules = [failureRate, window, minimumCalls, consecutiveFailures, period, probes];
    const args = [step, ticket, ...rules.map((rule) => (rule === Infinity ? 0 : rule))];
    const [state, remaining, granted] = await this.connection.run(CIRCUIT, this.stem, args);
    if (!this.order) this.follow(STATES[state!]!, remaining === NONE ? Infinity : remaining!);
    return granted === NONE ? undefined : granted;
  }
}
