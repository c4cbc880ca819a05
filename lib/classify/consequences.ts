// What each kind of failure means to the policies. No policy has a rule of its own.

import { asLink, ourCodeOf, someCause } from './causes.js';
import type { FailureKind } from './diagnosis.js';
import { examine } from './examine.js';

/** How a circuit counts a call that threw. */
export type CircuitVerdict = 'failure' | 'success' | 'nothing';

const CONSEQUENCES: Record<FailureKind, { circuit: CircuitVerdict; bisect: boolean; outage: boolean }> = {
  unavailable: { circuit: 'failure', bisect: false, outage: true },
  'rate-limited': { circuit: 'failure', bisect: false, outage: true },
  conflict: { circuit: 'success', bisect: false, outage: false },
  invalid: { circuit: 'success', bisect: true, outage: false },
  denied: { circuit: 'success', bisect: false, outage: false },
  aborted: { circuit: 'nothing', bisect: false, outage: false },
  refused: { circuit: 'nothing', bisect: false, outage: true },
  bug: { circuit: 'nothing', bisect: true, outage: false },
  unknown: { circuit: 'failure', bisect: true, outage: false },
};

/** How a circuit counts this error, unless `failOn` or `except` says otherwise. */
export function circuitVerdictOf(error: unknown): CircuitVerdict {
  // The dependency did answer: it is the method that rejected the answer.
  if (ourCodeOf(asLink(error)) === 'NON_RETRYABLE') return 'success';
  const { kind, finding } = examine(error);
  return finding === 'steering' ? 'nothing' : CONSEQUENCES[kind].circuit;
}

/** Whether the failure is known to be the dependency's, and not merely unknown. */
export function isDependencyFailure(error: unknown): boolean {
  const { circuit, outage } = CONSEQUENCES[examine(error).kind];
  return outage && circuit === 'failure';
}

/** Whether one record of a batch may have caused the failure, so that splitting the batch can save the others. */
export function isWorthBisecting(error: unknown): boolean {
  return CONSEQUENCES[examine(error).kind].bisect;
}

/** Whether `whenDown` waits for this failure to pass. */
export function isOutage(error: unknown): boolean {
  const { kind, transient } = examine(error);
  return (
    CONSEQUENCES[kind].outage &&
    (transient || kind === 'refused') &&
    !someCause(error, (link) => ourCodeOf(link) === 'NON_RETRYABLE')
  );
}
