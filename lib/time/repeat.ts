import { abortSignal, boolean, callback, positiveDuration } from '../options/checks.js';
import type { Duration } from '../options/duration.js';
import { readOptions } from '../options/schema.js';
import { onAbort } from './abort.js';
import { now, Timer } from './clock.js';
import { runFromTimer } from './hook.js';

/** Options of `repeat`. */
export interface RepeatOptions {
  /** Makes the first run at once, not after one interval. Default: false. */
  immediate?: boolean;
  /** Called for each run that fails. The repeating goes on. Default: write to the `logger` of `configure`. */
  onError?: (error: unknown) => unknown;
  /** Stops the repeating. */
  signal?: AbortSignal | null | undefined;
}

/** Controls what `repeat` started. None of its methods interrupts a run that has begun. */
export interface Repeater {
  /** `'stopped'` is final. */
  readonly state: 'running' | 'paused' | 'stopped';
  /** Starts no run until `resume`. */
  pause(this: void): void;
  /** Ends a pause. The next run is one interval from now. */
  resume(this: void): void;
  /** Starts no run ever again. */
  stop(this: void): void;
}

const SCHEMA = { immediate: boolean, onError: callback, signal: abortSignal };

/** Calls `fn` every `interval`, without drift. Runs never overlap: a turn that comes during a run is skipped. */
export function repeat(fn: () => unknown, interval: Duration, options?: RepeatOptions): Repeater {
  const work = callback(fn, 'repeat: fn');
  const period = positiveDuration(interval, 'repeat: interval');
  const { immediate, onError, signal } = readOptions(SCHEMA, options, 'repeat:');

  let state: Repeater['state'] = signal?.aborted ? 'stopped' : 'running';
  let due = now() + (immediate ? 0 : period);
  let busy = false;
  let timer: Timer | undefined;
  const stopListening = signal && !signal.aborted ? onAbort(signal, stop) : undefined;

  function schedule(): void {
    if (state !== 'running' || busy) return;
    timer = new Timer(Math.max(0, due - now()), () => void run());
  }

  async function run(): Promise<void> {
    busy = true;
    due += period;
    await runFromTimer('repeat', work, onError);
    busy = false;
    const late = now() - due;
    if (late > 0) due += Math.ceil(late / period) * period;
    schedule();
  }

  function stop(): void {
    state = 'stopped';
    timer?.cancel();
    stopListening?.();
  }

  // Even an immediate run goes through a timer, so that `fn` can use the Repeater that we return.
  schedule();
  return {
    get state() {
      return state;
    },
    pause() {
      if (state !== 'running') return;
      state = 'paused';
      timer?.cancel();
    },
    resume() {
      if (state !== 'paused') return;
      state = 'running';
      due = now() + period;
      schedule();
    },
    stop,
  };
}
