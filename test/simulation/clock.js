// Virtual time. It jumps from one timer to the next, so an idle hour costs nothing.
import { nextTick } from 'node:process';
import { setImmediate as realImmediate } from 'node:timers';
import { seededRandom } from './random.js';

/** What `Date.now()` gives when a simulation begins: the start of an hour. */
export const EPOCH = Date.UTC(2030, 0, 1);

/** A simulation that fires this many timers without time passing is stuck in a loop. */
const MOST_TIMERS_AT_ONCE = 5_000_000;

class VirtualTimer {
  constructor(at, order, callback) {
    this.at = at;
    this.order = order;
    this.callback = callback;
  }

  isBefore(other) {
    return this.at < other.at || (this.at === other.at && this.order < other.order);
  }

  ref() {
    return this;
  }

  unref() {
    return this;
  }
}

/** Timers in a binary heap. A cancelled one stays there without its callback. */
class Clock {
  time = 0;
  #heap = [];
  #made = 0;

  schedule(delay, callback) {
    const heap = this.#heap;
    const timer = new VirtualTimer(this.time + delay, this.#made++, callback);
    let index = heap.length;
    while (index > 0 && timer.isBefore(heap[(index - 1) >> 1])) {
      heap[index] = heap[(index - 1) >> 1];
      index = (index - 1) >> 1;
    }
    heap[index] = timer;
    return timer;
  }

  /** The timer that fires next, if there is one. */
  peek() {
    while (this.#heap.length > 0 && !this.#heap[0].callback) this.#removeFirst();
    return this.#heap[0];
  }

  fireNext() {
    const timer = this.peek();
    this.#removeFirst();
    this.time = timer.at;
    timer.callback();
  }

  #removeFirst() {
    const heap = this.#heap;
    const last = heap.pop();
    if (heap.length === 0) return;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && heap[child + 1].isBefore(heap[child])) child++;
      if (last.isBefore(heap[child])) break;
      heap[index] = heap[child];
      index = child;
    }
    heap[index] = last;
  }
}

let running;

/** Milliseconds since the simulation began. */
export const now = () => running.clock.time;

/** A number from 0 up to 1 for traffic and servers. The code under test draws from a sequence of its own. */
export const random = () => running.random();

/** Calls back after exactly that long, where `setTimeout` knows only whole milliseconds. */
export const after = (milliseconds, callback) => void running.clock.schedule(milliseconds, callback);

/** Resolves after exactly that long. */
export const sleep = (milliseconds) => new Promise((resolve) => after(milliseconds, resolve));

/**
 * Runs `scenario` on virtual time, and gives its result. Meanwhile the global timers, `performance.now`, `Date` and
 * `Math.random` are replaced, so make whatever is under test inside it. Timers that are left at its end never fire.
 */
export async function simulate(seed, scenario) {
  if (running) throw new Error('Another simulation is running: await one before you start the next');
  const clock = new Clock();
  running = { clock, random: seededRandom(seed) };
  const restoreGlobals = replace(globalThis, globalsOf(clock));
  const restoreMath = replace(Math, { random: seededRandom(~seed) });
  try {
    return await drive(clock, scenario);
  } finally {
    restoreMath();
    restoreGlobals();
    running = undefined;
  }
}

async function drive(clock, scenario) {
  let ended = false;
  const outcome = (async () => scenario())().finally(() => (ended = true));
  outcome.catch(() => {});

  for (let atOnce = 0; ; atOnce++) {
    // From a promise job, a tick comes after every other job. It costs far less than a turn of the event loop.
    await new Promise(nextTick);
    if (!clock.peek()) await new Promise(realImmediate);
    if (ended) return outcome;
    const next = clock.peek();
    if (!next) throw new Error(`The scenario still waits at ${clock.time} ms, and no timer is left`);
    if (next.at > clock.time) atOnce = 0;
    if (atOnce > MOST_TIMERS_AT_ONCE) throw new Error(`Time stands still at ${clock.time} ms`);
    clock.fireNext();
  }
}

function globalsOf(clock) {
  const asNodeDoes = (delay) => (delay >= 1 && delay < 2 ** 31 ? Math.trunc(delay) : 1);
  const clear = (timer) => {
    if (timer instanceof VirtualTimer) timer.callback = undefined;
    if (timer?.next) clear(timer.next);
  };
  const wallTime = () => EPOCH + Math.floor(clock.time);

  return {
    setTimeout: (callback, delay, ...args) => clock.schedule(asNodeDoes(delay), () => callback(...args)),
    setImmediate: (callback, ...args) => clock.schedule(0, () => callback(...args)),
    setInterval(callback, delay, ...args) {
      const repeat = () => {
        first.next = clock.schedule(asNodeDoes(delay), repeat);
        callback(...args);
      };
      const first = clock.schedule(asNodeDoes(delay), repeat);
      return first;
    },
    clearTimeout: clear,
    clearImmediate: clear,
    clearInterval: clear,
    performance: { now: () => clock.time, timeOrigin: EPOCH },
    Date: new Proxy(Date, {
      get: (RealDate, name) => (name === 'now' ? wallTime : RealDate[name]),
      construct: (RealDate, args) => new RealDate(...(args.length > 0 ? args : [wallTime()])),
    }),
  };
}

/** Sets properties, and gives the function that puts the old ones back. */
function replace(target, values) {
  const before = Object.keys(values).map((name) => [name, Object.getOwnPropertyDescriptor(target, name)]);
  for (const [name, value] of Object.entries(values)) {
    Object.defineProperty(target, name, { value, configurable: true, writable: true });
  }
  return () => before.forEach(([name, descriptor]) => Object.defineProperty(target, name, descriptor));
}
