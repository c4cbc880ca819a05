import { invalid } from '../options/invalid.js';
import type { Diagnosis, DiagnosisRule } from './diagnosis.js';
import { examine } from './examine.js';
import { retryAfterOf } from './retry-after.js';
import { statusOf } from './status.js';
import { addRule } from './user-rules.js';

/** The function `diagnose`, with its `add`. */
export interface Diagnose {
  /** Says whose fault an error or a response is, and whether it may pass. Never throws. */
  (errorOrResponse: unknown): Diagnosis;
  /**
   * Teaches every policy in the process what your own errors mean. The rule is asked about an error and each of its
   * causes, before older rules and the built-in ones. Returns a function that removes the rule.
   */
  add(rule: DiagnosisRule): () => void;
}

/** Says whose fault an error or a response is, and whether it may pass. Every policy goes by it. Never throws. */
export const diagnose: Diagnose = /* @__PURE__ */ Object.assign(
  function diagnose(errorOrResponse: unknown): Diagnosis {
    const { kind, transient } = examine(errorOrResponse);
    return {
      kind,
      transient,
      status: statusOf(errorOrResponse),
      retryAfterMs: retryAfterOf(errorOrResponse),
    };
  },
  {
    add(rule: DiagnosisRule): () => void {
      if (typeof rule !== 'function' || rule.constructor.name === 'AsyncFunction') {
        throw invalid('diagnose.add: rule', 'a function that is not async', rule);
      }
      return addRule(rule);
    },
  },
);
