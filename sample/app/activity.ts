import { Injectable, Logger } from '@nestjs/common';
import {
  isNetworkError,
  OnRetryEvent,
  RetryEvents,
  statusOf,
  TimeoutError,
  type ResilienceEvent,
} from 'resistor-kit/nest';

/** Counts retries, circuit openings and batches, for the demo's report. */
@Injectable()
export class Activity {
  readonly counts = { retries: new Map<string, number>(), circuitOpenings: 0, batches: 0 };
  private readonly logger = new Logger(Activity.name);

  // The module logs circuits and database outages. It also logs dead letters and Redis outages, as long as nothing
  // listens for 'rejected' or 'store.down'.
  constructor(events: RetryEvents) {
    events.on('batch', () => this.counts.batches++);
    events.on('store.up', ({ name }) => this.logger.log(`${name}: Redis is back`));
  }

  @OnRetryEvent('retry')
  countRetry({ error }: ResilienceEvent<'retry'>): void {
    const { retries } = this.counts;
    const cause = causeOf(error);
    retries.set(cause, (retries.get(cause) ?? 0) + 1);
  }

  @OnRetryEvent('circuit.opened')
  countOpening(): void {
    this.counts.circuitOpenings++;
  }
}

function causeOf(error: unknown): string {
  if (error instanceof TimeoutError) return 'timeout';
  const status = statusOf(error);
  if (status !== undefined) return `HTTP ${status}`;
  return isNetworkError(error) ? 'connection' : 'other';
}
