import type { Call } from './call.js';
import type { StartWatcher } from './start-watcher.js';

/** Throws if a policy above no longer lets the method be entered with the call's arguments. */
export function checkStart(call: Call): void {
  for (let link = call.parent; link !== undefined; link = link.parent) link.checkStart?.();
}

/** Records that the method is being entered for this call, and so for all that wait for it. */
export function markStarted(call: Call): void {
  if (call.parent !== undefined) call.visitLineage(countStart);
  else countStart(call);
}

/** Tells the watcher of the next start. A policy whose call ends without one must `unwatchStart`. */
export function watchStart(call: Call, watcher: StartWatcher): void {
  (call.startWatchers ??= []).push(watcher);
}

/** Undoes `watchStart`. */
export function unwatchStart(call: Call, watcher: StartWatcher): void {
  call.startWatchers = call.startWatchers?.filter((other) => other !== watcher);
}

function countStart(call: Call): void {
  call.starts++;
  const watchers = call.startWatchers;
  if (watchers === undefined) return;
  call.startWatchers = undefined;
  for (const watcher of watchers) watcher.onStart();
}
