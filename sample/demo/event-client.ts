// A plain class: the same decorators, with no Nest.
import { Retry, Signal, Throttle, Timeout } from 'resistor-kit';

export const EVENTS_PER_SECOND = 100;

export class EventClient {
  constructor(private readonly baseUrl: string) {}

  /** Retries only a 503, which says that the event was not taken. After any other failure it may have been. */
  @Retry({ attempts: 5, retryOn: 503 })
  @Throttle({ limit: EVENTS_PER_SECOND / 10, interval: '100ms' })
  @Timeout('45s')
  async send(event: object, @Signal() signal?: AbortSignal): Promise<void> {
    const response = await fetch(`${this.baseUrl}/events`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(event),
      signal,
    });
    const answer = await response.text();
    if (!response.ok) throw Object.assign(new Error(`HTTP ${response.status}: ${answer}`), { response });
  }
}
