import { ClosedError } from '../errors.js';
import { invalid } from '../options/invalid.js';
import type { Engine } from './engine.js';
import type { Entry } from './entry.js';

/** Records from a collection or a stream. */
export type Source<Item> = Iterable<Item> | AsyncIterable<Item>;

/**
 * Feeds a source to an engine, no faster than its threads take batches, and gives the number of records.
 * It waits where a push would overflow, and through a pause.
 */
export async function feed<Item>(
  engine: Engine<Item>,
  source: Source<Item>,
  entryOf: (record: Item) => Entry<Item>,
): Promise<number> {
  const mustWait = (): boolean => !engine.isClosed && (engine.isFull || !!engine.dispatcher.queue.lastFull);
  let count = 0;
  const put = (record: Item): void => {
    count++;
    if (!engine.isClosed) return engine.accept(entryOf(record));
    // The record has left its source, which may not have it any more.
    engine.turnAway([entryOf(record)], engine.closedError(), 'shutdown');
    throw new ClosedError(
      `${engine.name} closed when ${count} records had been taken from the source: the last is a dead letter`,
    );
  };

  checkSource(source, engine.name);
  if (engine.isClosed) throw engine.closedError();
  if (Symbol.asyncIterator in source) {
    for await (const record of source) {
      while (mustWait()) await engine.room.wait();
      put(record);
    }
  } else {
    // Not `for await`, which would unwrap a record that is a promise, and costs a promise for each record.
    for (const record of source) {
      while (mustWait()) await engine.room.wait();
      put(record);
    }
  }
  return count;
}

/** Text is iterable too, but nobody means its letters. */
function checkSource(source: unknown, name: string): void {
  const isObject = typeof source === 'object' && source !== null;
  if (isObject && (Symbol.iterator in source || Symbol.asyncIterator in source)) return;
  throw invalid(`${name}: the records`, 'a list, an iterable or an async iterable', source);
}
