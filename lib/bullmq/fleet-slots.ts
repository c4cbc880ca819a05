import { OptionsError, type Policy, type Strategy, type Turn } from '../index.js';
import { bulkheadPolicy, buildPolicy, type Scope } from '../internal.js';

/**
 * The `concurrency` option: a shared bulkhead in front of the limiter. BullMQ's own global concurrency counts jobs,
 * and a job may be a hundredth of a batch or a hundred batches.
 */
export class FleetSlots implements Strategy {
  private readonly byConfiguration = new WeakMap<Scope['configuration'], Policy>();

  constructor(
    private readonly concurrency: number,
    private readonly shared: string,
    private readonly limiter: Strategy | undefined,
  ) {}

  /** The slot comes first, or calls that the limiter had spaced would start together as slots came free. */
  schedule(run: () => Promise<unknown>, turn: Turn): Promise<unknown> {
    const { limiter } = this;
    const paced = limiter ? async () => limiter.schedule(run, turn) : run;
    return this.slotsIn(turn.scope, turn.call.name).execute(turn.call, paced);
  }

  check(scope: Scope, name: string, threadId: number | undefined): void {
    this.slotsIn(scope, name);
    this.limiter?.check?.(scope, name, threadId);
  }

  private slotsIn(scope: Scope, name: string): Policy {
    const { concurrency, shared, byConfiguration } = this;
    const { configuration } = scope;
    if (!(configuration.settings as { store?: unknown }).store) {
      throw new OptionsError(
        `${name}: concurrency needs a store: give store: redisStore(client) to configure or RetryModule`,
      );
    }
    if (!byConfiguration.has(configuration)) {
      const definition = { ...bulkheadPolicy, inherit: () => ({}) };
      byConfiguration.set(configuration, buildPolicy({ scope, name }, definition, { concurrency, shared }));
    }
    return byConfiguration.get(configuration)!;
  }
}
