import type { Call } from '../../core/call/call.js';
import type { Charge } from '../../core/queue/rate-store.js';
import { number } from '../../options/checks.js';
import type { NamedLimit } from './limits.js';
import type { OutcomeReader } from './outcome-reader.js';

/** A call's charge, and what is needed to settle it when the call ends. */
export interface CallCharge extends Charge {
  /** Set with `actualWeight` or `adapt`. */
  readonly reader: OutcomeReader | undefined;
  /** A stream's latest item, once it has given one. */
  latest: { readonly item: unknown } | undefined;
}

/** Gives the function that weighs a call in each limit. */
export function weigher(
  limits: readonly NamedLimit[],
  reader: OutcomeReader | undefined,
): (call: Call) => CallCharge {
  const names = limits.map(({ name }) => name);
  const scales = limits.map(scaleOf);
  const chargeOf = (weights: number[]): CallCharge => ({
    names,
    weights,
    startedAt: 0,
    reader,
    latest: undefined,
  });

  // Calls that weigh the same and are never settled can share one charge.
  if (!reader && limits.every(({ weight }) => typeof weight === 'number')) {
    const charge = chargeOf(limits.map(({ weight }) => weight as number));
    return () => charge;
  }
  return (call) => {
    const charge = chargeOf(scales.map((weigh) => weigh(call)));
    if (reader) call.stream?.watch({ item: (item) => (charge.latest = { item }) });
    return charge;
  };
}

/** A call that is heavier than the window or the bucket could never start, and would block all behind it. */
function scaleOf({ weight, limit, burst, path }: NamedLimit): (call: Call) => number {
  const check = number(0, burst || limit);
  if (typeof weight === 'number') {
    check(weight, `${path}.weight`);
    return () => weight;
  }
  const resultPath = `${path}.weight's result`;
  return (call) => check(weight.apply(call.instance, call.args as unknown[]), resultPath);
}
