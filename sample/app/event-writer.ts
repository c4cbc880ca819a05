import { Injectable } from '@nestjs/common';
import { ResistorService, type Resistor, type ResistorOptions } from 'resistor-kit/nest';
import { Database } from './database.js';
import type { EventRow } from './event.js';

const BATCHING = {
  threads: 2,
  buffer: { size: 100 },
  autoFlush: { interval: '1s' },
  // Safe, because the insert is idempotent. Long enough for the database to restart.
  retry: { attempts: Infinity, deadline: '30s' },
} satisfies ResistorOptions<EventRow>;

/** Turns single events into batched inserts. */
@Injectable()
export class EventWriter {
  private readonly rows: Resistor<EventRow>;

  constructor(resistors: ResistorService, database: Database) {
    this.rows = resistors.create('events', (batch: EventRow[]) => database.insert(batch), BATCHING);
  }

  /** Resolves when the row is accepted. It waits while the database is behind, which slows the clients down. */
  write(row: EventRow): Promise<void> {
    return this.rows.push(row);
  }

  /** Resolves when nothing is left to write. */
  drain(): Promise<void> {
    return this.rows.drain();
  }
}
