import type { Call } from '../../core/call/call.js';
import { defineBuiltIn } from '../../core/method/define-policy.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import { StatefulSite } from '../../core/policy/stateful-site.js';
import type { PolicyState } from '../../core/policy/keyed-state.js';
import type { StateId } from '../../core/queue/limit.js';
import type { Breaker } from '../../core/queue/store.js';
import { storeFor } from '../shared-option.js';
import { afterEachTimeout } from '../timeout/time-limit.js';
import { Circuit } from './circuit.js';
import { recordIfStartedLate } from './late-starts.js';
import {
  CIRCUIT_BREAKER_DEFAULTS,
  CIRCUIT_BREAKER_SCHEMA,
  rulesOf,
  sizeOf,
  type CircuitBreakerOptions,
  type CircuitBreakerSettings,
} from './options.js';
import { Permit } from './permit.js';

export const circuitBreakerPolicy: PolicyDefinition<CircuitBreakerSettings> = {
  name: 'circuitBreaker',
  site: StatefulSite,
  options: CIRCUIT_BREAKER_SCHEMA,
  defaults: CIRCUIT_BREAKER_DEFAULTS,
  create(settings, site) {
    const { scope } = site;
    const { key, shared } = settings;
    const rules = rulesOf(settings, site);
    afterEachTimeout(recordIfStartedLate);
    const stateOf = <State extends PolicyState & Pick<Breaker, 'update'>>(
      create: (id: StateId) => State,
    ): ((call: Call) => State) =>
      site.state<State>({
        per: 'dependency',
        key,
        shared,
        sizedBy: sizeOf(rules),
        create: (key, name) => create({ scope, name, key }),
        update: (state) => state.update(rules),
      });

    const store = storeFor(shared, site);
    if (store) {
      const breakerOf = stateOf(store.circuit(rules));
      return {
        async execute(call, next) {
          const arrival = { starts: call.starts, queueWatcher: call.queueWatcher };
          const pass = await breakerOf(call).admit(call);
          return new Permit(call, arrival, pass, settings, scope).run(next);
        },
      };
    }

    const circuitOf = stateOf((id) => new Circuit(rules, id));
    const permitOf = (
      call: Call,
      starts: number,
      queueWatcher: Call['queueWatcher'],
      tally: Circuit,
      ticket: number,
    ): Permit => new Permit(call, { starts, queueWatcher }, { tally, ticket }, settings, scope);
    const isTimed = settings.slowCall !== Infinity;
    return {
      execute(call, next) {
        const circuit = circuitOf(call);
        const ticket = circuit.acquire();
        if (ticket === undefined) throw circuit.refuse(call);
        const { starts, queueWatcher } = call;
        circuit.guard(call);
        if (call.abortable || isTimed) return permitOf(call, starts, queueWatcher, circuit, ticket).run(next);

        // A call that cannot abort, is not timed and starts at once needs a Permit only if it fails.
        // `onSuccess` is read before the method runs, because that may change the circuit's state.
        const { onSuccess } = circuit;
        const answer = next(call);
        if (call.starts === starts)
          return permitOf(call, starts, queueWatcher, circuit, ticket).await(answer);
        return answer.then(onSuccess, (error) =>
          permitOf(call, starts, queueWatcher, circuit, ticket).fail(error),
        );
      },
    };
  },
};

/**
 * Stops calling a dependency that keeps failing: refuses with `CircuitOpenError` for a while, then lets probes
 * through to see whether it is back.
 */
export const CircuitBreaker = /* @__PURE__ */ defineBuiltIn<CircuitBreakerSettings, CircuitBreakerOptions>(
  circuitBreakerPolicy,
);
