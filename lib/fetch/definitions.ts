// The policies whose defaults or checks differ for a fetch.

import { definitionOf, type PolicyDefinition } from '../core/policy/definition.js';
import { invalid } from '../options/invalid.js';
import { fallbackPolicy } from '../policies/fallback/fallback.js';
import { retryPolicy } from '../policies/retry/retry.js';
import { throttlePolicy } from '../policies/throttle/throttle.js';
import { timeoutPolicy } from '../policies/timeout/timeout.js';
import { mergesRequests } from './options.js';
import { throttleOfRequests } from './request-throttle.js';

/** The definition of a section, as a fetch applies it. */
export function fetchDefinitionOf(section: string): PolicyDefinition<object> {
  const special: Record<string, (() => unknown) | undefined> = { retry, timeout, throttle, fallback };
  const definition = Object.hasOwn(special, section) ? special[section]!() : definitionOf(section);
  return definition as PolicyDefinition<object>;
}

/** As for the presets, the scope's defaults set attempts and waits, but not what is retried. */
function retry(): typeof retryPolicy {
  return { ...retryPolicy, inherit: ({ retryOn, except, retryOnResult, ...rest }) => rest };
}

/** The default depends on the retry section, so the stack fills it in. */
function timeout(): typeof timeoutPolicy {
  return { ...timeoutPolicy, defaults: {} };
}

function throttle(): typeof throttlePolicy {
  return {
    ...throttlePolicy,
    create(settings, site) {
      if (settings.mode === 'drop') throw mergesRequests(`${site.path}.mode 'drop'`);
      return throttleOfRequests(settings, (adapted) => throttlePolicy.create(adapted, site));
    },
  };
}

function fallback(): typeof fallbackPolicy {
  return {
    ...fallbackPolicy,
    create(settings, site) {
      const { use, value } = settings;
      if (typeof use !== 'function') return fallbackPolicy.create(settings, site);
      const respond = async (...args: readonly unknown[]): Promise<Response> => {
        const answer = (await use(...args)) as Response | undefined;
        if (typeof answer?.clone !== 'function') throw invalid(`${site.path}'s answer`, 'a Response', answer);
        // A fixed answer serves many callers, and each needs a body to read.
        return answer === value ? answer.clone() : answer;
      };
      return fallbackPolicy.create({ ...settings, use: respond }, site);
    },
  };
}
