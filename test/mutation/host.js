// What one test file may leave behind in the process, and how it is taken away before the next.
import * as asyncHooks from 'node:async_hooks';

/** A test that is left with nothing but a real timer this long has hung. */
const PATIENCE = 10_000;

const cleanUps = [];

function tracked(start, clear) {
  return (...args) => {
    const handle = start(...args);
    cleanUps.push(() => clear(handle));
    return args[1] >= PATIENCE ? handle.unref() : handle;
  };
}
const startTimeout = (globalThis.setTimeout = tracked(setTimeout, clearTimeout));
const startImmediate = (globalThis.setImmediate = tracked(setImmediate, clearImmediate));

export const nodeModules = {
  'node:timers/promises': {
    setTimeout: (delay, value) => new Promise((resolve) => startTimeout(resolve, delay, value)),
    setImmediate: () => new Promise((resolve) => startImmediate(resolve)),
  },
  'node:async_hooks': {
    ...asyncHooks,
    // Each store slows every later promise until it is disabled.
    AsyncLocalStorage: class extends asyncHooks.AsyncLocalStorage {
      constructor() {
        super();
        cleanUps.push(() => this.disable());
      }
    },
  },
};

/** Clears every timer, so that nothing wakes a test that was given up. */
export async function cleanUp() {
  await new Promise((resolve) => startImmediate(resolve));
  for (const undo of cleanUps.splice(0)) undo();
}

let failTest = () => {};
process.on('uncaughtException', (error) => failTest(error));
process.on('unhandledRejection', (error) => failTest(error));

/** The timers, requests and sockets that could still move a test on. */
const wakers = () => process.getActiveResourcesInfo().filter((kind) => !/Pipe|Server/.test(kind));
const strykersSockets = wakers().filter((kind) => kind === 'TCPSocketWrap').length;

setInterval(() => {
  if (wakers().length <= strykersSockets) failTest(new Error('The test waits for what can no longer happen'));
}, 5).unref();

/** Settles as the test does, or rejects when it hangs or an error goes unhandled. */
export function supervise(test) {
  return new Promise((resolve, reject) => {
    failTest = reject;
    test().then(resolve, reject);
  });
}
