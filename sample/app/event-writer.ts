import { Injectable } from '@nestjs/common';
import { DurableResistor } from 'resistor-kit/bullmq';
import { ResistorService, type Resistor, type ResistorOptions } from 'resistor-kit/nest';
import { Config } from './config.js';
import { Database } from './database.js';
import type { EventRow } from './event.js';

const BATCHING = {
  threads: 2,
  batchSize: 100,
  autoFlush: { interval: '1s' },
  // Both may send a batch twice, which is safe because the insert is idempotent.
  // While the database is down, events wait for it. A deadlock between two threads is retried.
  whenDown: 'wait',
  retry: 5,
} satisfies ResistorOptions<EventRow>;

/** Turns single events into batched inserts. */
@Injectable()
export class EventWriter {
  private readonly rows: Resistor<EventRow> | DurableResistor<EventRow>;

  constructor(resistors: ResistorService, database: Database, { redisUrl, redisPrefix }: Config) {
    const insert = (batch: EventRow[]): Promise<void> => database.insert(batch);
    if (redisUrl === undefined) {
      this.rows = resistors.create('events', insert, BATCHING);
    } else {
      const options = { ...BATCHING, connection: redisUrl, prefix: redisPrefix };
      this.rows = resistors.add('events', new DurableResistor('events', insert, options));
    }
  }

  /** Resolves when Redis has the row, or when it is in memory and the database is not behind. */
  write(row: EventRow): Promise<void> {
    return this.rows.push(row);
  }

  /** Resolves when nothing is left to write. */
  drain(): Promise<void> {
    return this.rows.drain();
  }
}
