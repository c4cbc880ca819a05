import { beforeEach, describe, expect, it } from '@jest/globals';
import { Resistor } from 'resistor-kit';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { captureLog, range, spyWorker } from '../support/workers.js';

beforeEach(useFakeTime);

describe('a listener or worker that calls its own Resistor', () => {
  it('replays each dead letter once, although a replay is under way', async () => {
    captureLog();
    let down = true;
    const worker = spyWorker(0, () => down && Promise.reject(new Error('down')));
    const resistor = new Resistor(worker, { buffer: { size: 1 } });
    await resistor.pushAll(['a', 'b']);
    await settle(resistor.drain());
    down = false;
    resistor.on('queue.empty', () => resistor.deadLetters.replay());
    expect(resistor.deadLetters.replay()).toBe(1);
    await settle(resistor.drain());
    expect(worker.inputs().slice(2).sort()).toEqual(['a', 'b']);
    expect(resistor.deadLetters.size).toBe(0);
  });

  it('pauses the very call in which a record has expired', async () => {
    const worker = spyWorker();
    const resistor = new Resistor(worker, { maxAge: 100, autoFlush: { interval: 150 } });
    resistor.on('record.dead', () => resistor.pause());
    await resistor.push('old');
    await advance(100);
    await resistor.push('new');
    await advance(60);
    expect(worker.calls).toEqual([]);
    resistor.resume();
    await advance();
    expect(worker.inputs()).toEqual([['new']]);
  });
});

describe('flush with waitForWorker', () => {
  it('waits for an earlier batch that ends last, and for no later one', async () => {
    const resistor = new Resistor((duration: number) => sleep(duration), { threads: 2, buffer: { size: 1 } });
    for (const duration of [500, 100, 100]) resistor.tryPush(duration);
    const flushed = watch(resistor.flush({ waitForWorker: true }));
    resistor.tryPush(2000);
    await settle(resistor.drain());
    expect(flushed.at).toBe(500);
  });
});

describe('the log', () => {
  it('tells of records that overflow at each power of ten', () => {
    const lines = captureLog();
    const options = { name: 'rows', capacity: 1, overflow: 'drop-oldest' } as const;
    const resistor = new Resistor(spyWorker(), options);
    resistor.pause();
    for (const record of range(151)) resistor.tryPush(record);
    expect(lines.map((line) => line.split(': ')[1])).toEqual(
      [1, 10, 100].map((count) => `${count} dead-lettered as overflow`),
    );
  });
});
