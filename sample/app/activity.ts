import { Injectable, Logger } from '@nestjs/common';
import {
  isNetworkError,
  OnRetryEvent,
  RetryEvents,
  statusOf,
  TimeoutError,
  type ResilienceEvent,
} from 'resistor-kit/nest';

/** Logs what an operator should know of, and counts the rest. */
@Injectable()
export class Activity {
  readonly counts = { retries: new Map<string, number>(), circuitOpenings: 0, batches: 0 };
  private readonly logger = new Logger(Activity.name);

  // Dead letters and Redis outages are logged for us, as long as nothing listens for 'rejected' or 'store.down'.
  constructor(events: RetryEvents) {
    events.on('batch', () => this.counts.batches++);
    events.on('circuit.closed', ({ name }) => this.logger.log(`The circuit of ${name} is closed again`));
    events.on('store.up', ({ name }) => this.logger.log(`${name}: Redis is back`));
  }

  @OnRetryEvent('retry')
  countRetry({ error }: ResilienceEvent<'retry'>): void {
    const { retries } = this.counts;
    const cause = causeOf(error);
    retries.set(cause, (retries.get(cause) ?? 0) + 1);
  }

  @OnRetryEvent('circuit.opened')
  warnOfOutage({ name }: ResilienceEvent<'circuit.opened'>): void {
    this.counts.circuitOpenings++;
    this.logger.warn(`The circuit of ${name} is open: events are stored without a score`);
  }
}

function causeOf(error: unknown): string {
  if (error instanceof TimeoutError) return 'timeout';
  const status = statusOf(error);
  if (status !== undefined) return `HTTP ${status}`;
  return isNetworkError(error) ? 'connection' : 'other';
}
