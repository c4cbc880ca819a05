// Work that goes on after its caller was answered, as after a timeout. A bulkhead keeps the slot until it ends.
import type { Call } from './call.js';

const abandoned = /* @__PURE__ */ new WeakMap<Call, Promise<void>>();

/** Resolves when all work that was abandoned under this call has ended. It is `undefined` if there is none. */
export function abandonedWorkOf(call: Call): Promise<void> | undefined {
  return abandoned.get(call);
}

/** Records that `work`, done for the call `inner`, goes on although `call` no longer waits for it. */
export function abandon(call: Call, work: Promise<unknown>, inner?: Call): void {
  const afterInner = (): Promise<void> | undefined => inner && abandoned.get(inner);
  const ended = work.then(afterInner, afterInner);
  for (let link: Call | undefined = call; link; link = link.parent) {
    abandoned.set(link, abandoned.get(link)?.then(() => ended) ?? ended);
  }
}
