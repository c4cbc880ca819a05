import { option } from '../index.js';

/** What bounds a job: the same options that bound a batch. */
export interface JobBounds {
  readonly size: number;
  readonly maxWeight: number;
  readonly weigh: ((record: unknown) => unknown) | undefined;
}

const readWeight = /* @__PURE__ */ option.number(0);

/** 0 without `weigh`. Throws if `weigh` does, or gives no number. */
export function weightOf(record: unknown, { weigh }: JobBounds, name: string): number {
  return weigh ? readWeight(weigh(record), `${name}: buffer.weigh's result`) : 0;
}

/** Groups records into jobs, in order. One that is heavier than `maxWeight` gets a job of its own. */
export function splitIntoJobs<Weighed extends { readonly weight: number }>(
  records: readonly Weighed[],
  { size, maxWeight }: JobBounds,
): Weighed[][] {
  const jobs: Weighed[][] = [];
  let job: Weighed[] | undefined;
  let weight = 0;
  for (const record of records) {
    if (!job || job.length >= size || weight + record.weight > maxWeight) {
      jobs.push((job = []));
      weight = 0;
    }
    job.push(record);
    weight += record.weight;
  }
  return jobs;
}
