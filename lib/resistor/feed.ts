import { ClosedError } from '../errors.js';
import { invalid } from '../options/invalid.js';
import type { Engine } from './engine/engine.js';
import type { Entry } from './engine/entry.js';

/** Records from a collection or a stream. */
export type Source<Item> = Iterable<Item> | AsyncIterable<Item>;

/**
 * Feeds a source to an engine, no faster than its threads take batches, and gives the number of records.
 * A record that has left its source always ends in the engine, since the source may not have it any more. After one
 * that the engine refuses, as for its weight, the feeding either goes on or rejects.
 */
export async function feed<Item>(
  engine: Engine<Item>,
  source: Source<Item>,
  entryOf: (record: Item) => Entry<Item>,
  afterRefusal: 'go on' | 'reject',
): Promise<number> {
  const { room } = engine;
  let count = 0;
  const put = (record: Item): void => {
    const entry = entryOf(record);
    count++;
    try {
      engine.accept(entry);
    } catch (error) {
      const { isClosed, name } = engine;
      engine.turnAway([entry], error, isClosed ? 'shutdown' : 'failed');
      if (isClosed) {
        const taken = `${count} records had been taken from the source`;
        throw new ClosedError(`${name} closed when ${taken}: the last is a dead letter`);
      }
      if (afterRefusal === 'reject') throw error;
    } finally {
      room.offer();
    }
  };

  checkSource(source, engine.name);
  if (engine.isClosed) throw engine.closedError();
  engine.prepare();
  if (Symbol.asyncIterator in source) {
    for await (const record of source) {
      while (!room.isAvailable()) await room.wait();
      put(record);
    }
  } else {
    // Not `for await`, which would unwrap a record that is a promise, and costs a promise for each record.
    for (const record of source) {
      while (!room.isAvailable()) await room.wait();
      put(record);
    }
  }
  return count;
}

/** A string is refused although it is iterable, since its characters are never the intended records. */
function checkSource(source: unknown, name: string): void {
  const isObject = typeof source === 'object' && source !== null;
  if (isObject && (Symbol.iterator in source || Symbol.asyncIterator in source)) return;
  throw invalid(`${name}: the records`, 'a list, an iterable or an async iterable', source);
}
