import { afterEach } from '@jest/globals';
import { events, wrap, type ResilienceEvents } from 'resistor-kit';
import { sleep } from '../support/time.js';

const subscriptions: (() => void)[] = [];
afterEach(() => subscriptions.splice(0).forEach((unsubscribe) => unsubscribe()));

/** The events of these types, from now to the end of the test. */
export function heard(...types: (keyof ResilienceEvents)[]) {
  const seen: any[] = [];
  for (const type of types) subscriptions.push(events.on(type, (event) => seen.push(event)));
  return seen;
}

export interface Job {
  id?: unknown;
  key?: string | number;
  weight?: number;
  takes?: number;
  until?: Promise<unknown>;
  fails?: unknown;
}

/** A function `work` under the decorators, which does as its job says. It notes when each job starts. */
export function guarded(...decorators) {
  const starts: number[] = [];
  const ran: unknown[] = [];
  async function work(job: Job = {}, _signal?: AbortSignal) {
    starts.push(performance.now());
    ran.push(job.id);
    if (job.takes) await sleep(job.takes);
    if (job.until) await job.until;
    if (job.fails) throw job.fails;
    return job.id;
  }
  const call: (job?: Job, signal?: AbortSignal) => Promise<any> = wrap(work, ...(decorators as [any]));
  return { call, starts, ran };
}

export const byKey = (job: Job) => job.key!;
export const byWeight = (job: Job) => job.weight!;

export const times = <Value>(count: number, make: (index: number) => Value) =>
  Array.from({ length: count }, (_, index) => make(index));

export const httpError = (status: number, retryAfter?: string) =>
  Object.assign(new Error(`HTTP ${status}`), {
    response: { status, headers: retryAfter ? { 'retry-after': retryAfter } : {} },
  });
