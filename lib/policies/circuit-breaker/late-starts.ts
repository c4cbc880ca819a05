// A call that left a queue shortly before its timeout gave the dependency no fair chance. A circuit above that
// timeout sees only the TimeoutError, so such starts are counted here.
import type { Call } from '../../core/call/call.js';
import { mostlyWaited } from '../../core/call/queue-time.js';

const lateStarts = /* @__PURE__ */ new WeakMap<Call, number>();

/** Called when a timeout has just aborted the call. */
export function recordIfStartedLate(call: Call): void {
  if (!call.started || !mostlyWaited(call)) return;
  for (const link of call.lineage()) lateStarts.set(link, lateStartsOf(link) + call.starts);
}

/** How many of the call's starts timed out after they had queued for longer than they ran. */
export function lateStartsOf(call: Call): number {
  return lateStarts.get(call) ?? 0;
}
