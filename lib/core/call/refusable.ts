import { ignore } from '../support/ignore.js';
import type { Call } from './call.js';
import type { QueueWatcher, WaitingCall } from './queue-watcher.js';
import { watchStart } from './start.js';

/** The policies above that want to know when the call waits, innermost first. */
export function queueWatchersOf(call: Call): QueueWatcher[] | undefined {
  let watchers: QueueWatcher[] | undefined;
  for (let link: Call | undefined = call; link; link = link.parent) {
    for (let watcher = link.queueWatcher; watcher; watcher = watcher.outer) (watchers ??= []).push(watcher);
  }
  return watchers;
}

/**
 * Runs a call that waits for a merged run, as in a debounce or a batch, so that a circuit above can refuse it until
 * that run starts. It then leaves as if its caller had aborted, and the other callers stay.
 */
export function refusableUntilStart(call: Call, wait: (call: Call) => Promise<unknown>): Promise<unknown> {
  // A merged run cannot be held back for one caller, so a watcher that decides on the start is not told.
  const watchers = queueWatchersOf(call)?.filter((watcher) => !watcher.mayStart);
  if (!watchers?.length) return wait(call);

  const child = call.fork();
  const leave = (): void => watchers.forEach((watcher) => watcher.left?.(waiting));
  const refuse = (error: unknown): void => {
    leave();
    child.abort(error);
  };
  const waiting: WaitingCall = {
    name: call.name,
    owner: undefined,
    refuse,
    stepAside: ignore,
    resume: ignore,
  };
  watchStart(child, { onStart: leave });
  const answer = wait(child);
  for (const watcher of watchers) if (!child.started && !child.aborted) watcher.queued(waiting);
  return answer.finally(() => {
    leave();
    child.release();
  });
}
