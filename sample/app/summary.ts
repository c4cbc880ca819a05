import { Injectable } from '@nestjs/common';
import { Debounce, OnRetryEvent } from 'resistor-kit/nest';
import { Database } from './database.js';

export interface SummaryRow {
  type: string | null;
  events: number;
  unscored: number;
}

/** Totals by type, which take a scan of the whole table to bring up to date. */
@Injectable()
export class Summary {
  constructor(private readonly database: Database) {}

  /** Once for a burst of batches, and at least every 3 s while they keep coming. */
  @OnRetryEvent('batch')
  @Debounce({ wait: '1s', maxWait: '3s' })
  async refresh(): Promise<void> {
    await this.database.query('REFRESH MATERIALIZED VIEW sample_summary');
  }

  read(): Promise<SummaryRow[]> {
    return this.database.query('SELECT type, events, unscored FROM sample_summary ORDER BY type');
  }
}
