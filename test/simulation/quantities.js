import { now, random } from './clock.js';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;

/** The present value of a setting, which is a number or a function of the time. */
export const valueOf = (setting) => (typeof setting === 'function' ? setting(now()) : setting);

/** A setting that starts at `first` and changes at each `[time, value]`, which are in order. */
export const steps =
  (first, ...changes) =>
  (time) =>
    changes.findLast(([from]) => time >= from)?.[1] ?? first;

/** A draw that varies as much as its mean, as the gaps between independent arrivals do. */
export const exponential = (mean) => -mean * Math.log(1 - random());

/** A draw that is evenly spread over `mean` ± `spread` × `mean`. */
export const around = (mean, spread = 0.2) => mean * (1 + spread * (2 * random() - 1));

/** The value that `share` of the values do not exceed: 0.9 gives the 90th percentile. */
export function percentile(values, share) {
  return Float64Array.from(values).sort()[Math.max(0, Math.ceil(share * values.length) - 1)];
}
