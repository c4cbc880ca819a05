// Whether a call's timeout was the doing of a queue of ours.
import { now } from '../../time/clock.js';
import type { Call } from './call.js';

/** For each call that waited: the time at which it will have run for as long as it waited. */
const evenAt = /* @__PURE__ */ new WeakMap<Call, number>();

/** Records that a call which has waited since that time leaves its queue to run. */
export function recordWait(call: Call, since: number): void {
  const even = 2 * now() - since;
  for (const link of call.lineage())
    if (link.abortable) evenAt.set(link, Math.max(even, evenAt.get(link) ?? 0));
}

/** Whether an aborted call spent most of its time in a queue of ours, and so gave the dependency too little. */
export function mostlyWaited(call: Call): boolean {
  // An ancestor that is not aborted waited outside the time limit.
  for (let link: Call | undefined = call; link?.aborted; link = link.leader ?? link.parent) {
    if (now() < (evenAt.get(link) ?? -Infinity)) return true;
  }
  return false;
}
