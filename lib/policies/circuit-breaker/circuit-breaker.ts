import { definePolicy } from '../../core/define-policy.js';
import type { PolicyDefinition } from '../../core/scope/sections.js';
import { CircuitOpenError } from '../../errors.js';
import { Circuit } from './circuit.js';
import {
  CIRCUIT_BREAKER_DEFAULTS,
  CIRCUIT_BREAKER_SCHEMA,
  rulesOf,
  type CircuitBreakerOptions,
  type CircuitBreakerSettings,
} from './options.js';
import { Permit } from './permit.js';

export const circuitBreakerPolicy: PolicyDefinition<CircuitBreakerSettings> = {
  name: 'circuitBreaker',
  options: CIRCUIT_BREAKER_SCHEMA,
  defaults: CIRCUIT_BREAKER_DEFAULTS,
  create(settings, site) {
    const { scope } = site;
    const rules = rulesOf(settings, site.path);
    const circuitOf = site.state({
      per: 'dependency',
      key: settings.key,
      sizedBy: rules,
      create: (key, name) => new Circuit(rules, scope, name, key),
    });
    return {
      execute(call, next) {
        const circuit = circuitOf(call);
        const ticket = circuit.acquire();
        if (ticket !== undefined) return new Permit(call, settings, circuit, ticket).run(next);
        const error = new CircuitOpenError(`${call.name}: the circuit is open`, {
          retryAfterMs: circuit.retryAfter(),
        });
        throw scope.refuse(call.name, error);
      },
    };
  },
};

/**
 * Stops calling a dependency that keeps failing: refuses with `CircuitOpenError` for a while, then lets probes
 * through to see whether it is back.
 */
export const CircuitBreaker = /* @__PURE__ */ definePolicy<CircuitBreakerSettings, CircuitBreakerOptions>(
  circuitBreakerPolicy,
);
