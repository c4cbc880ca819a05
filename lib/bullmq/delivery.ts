import type { Job } from 'bullmq';
import { now, type Engine } from '../internal.js';
import { decode, payloadOf, readPayload, type Payload } from './format.js';
import { leasedEntryOf, type LeasedEntry } from './leased-entry.js';
import type { DurableSettings } from './settings.js';

/** What became of the records of a job. Those not named here succeeded. */
export interface Outcome {
  readonly dead: readonly LeasedEntry[];
  /** What must stay in Redis: all of the job as it is, a payload in its place, or nothing. */
  readonly left: 'all' | Payload | undefined;
  /** Set when what is left is only what this process cannot read. */
  readonly unreadable: { readonly error: unknown } | undefined;
}

/** The weight of a consumer's records that have not ended. */
export interface Load {
  weight: number;
}

/**
 * Hands the records of one job to the engine, and resolves when each has ended in this process. It adds them to
 * `entries` at once, which must be empty.
 */
export async function deliver(
  job: Job,
  engine: Engine<unknown>,
  settings: DurableSettings,
  load: Load,
  entries: LeasedEntry[],
): Promise<Outcome> {
  let payload: Payload;
  try {
    payload = readPayload(job.data);
  } catch (error) {
    return { dead: [], left: 'all', unreadable: { error } };
  }

  const undecoded: unknown[] = [];
  let unreadable: Outcome['unreadable'];
  const lostLeases = job.stalledCounter;
  const uncertain = payload.uncertain === true || lostLeases > 0;
  await new Promise<void>((resolve) => {
    let ended = 0;
    const onEnd = (entry: LeasedEntry): void => {
      if (entry.isWeighed) load.weight -= entry.weight!;
      if (++ended === entries.length) resolve();
    };
    for (const stored of payload.records) {
      try {
        entries.push(leasedEntryOf(decode(stored, settings.codec), stored, uncertain, onEnd));
      } catch (error) {
        undecoded.push(stored);
        unreadable = { error };
      }
    }
    if (entries.length === 0) resolve();
    else if (lostLeases <= settings.maxLostLeases) accept(engine, entries, Date.now() - payload.at, load);
    else engine.turnAway(entries, lostTooOften(engine.name, lostLeases), 'failed');
  });

  const unworked = entries.filter((entry) => !entry.succeeded && !entry.letter);
  const left = [...unworked.map((entry) => entry.stored), ...undecoded];
  const isLeftUncertain = uncertain || unworked.some((entry) => entry.uncertain);
  return {
    dead: entries.filter((entry) => entry.letter),
    left: left.length > 0 ? payloadOf(left, payload.at, isLeftUncertain) : undefined,
    unreadable: unworked.length > 0 ? undefined : unreadable,
  };
}

/** The records were pushed `age` milliseconds ago. One that is too heavy dies alone. */
function accept(engine: Engine<unknown>, entries: readonly LeasedEntry[], age: number, load: Load): void {
  const acceptedAt = now() - age;
  for (const entry of entries) {
    entry.acceptedAt = acceptedAt;
    try {
      // A listener may pause or close between two records.
      if (engine.isPaused || engine.isClosed) engine.turnAway([entry], undefined, 'shutdown');
      else engine.accept(entry);
    } catch (error) {
      engine.turnAway([entry], error, 'failed');
    }
    if (entry.ended || !entry.weight) continue;
    entry.isWeighed = true;
    load.weight += entry.weight;
  }
}

function lostTooOften(name: string, times: number): Error {
  return new Error(`${name}: the record's lease ran out ${times} times, which is more than maxLostLeases`);
}
