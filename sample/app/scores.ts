import { Injectable } from '@nestjs/common';
import { CircuitBreaker, Fallback, Retry, Signal, Throttle, Timeout } from 'resistor-kit/nest';
import { Config } from './config.js';

/** With `response` on the error, the policies see its status and its Retry-After. */
class UpstreamError extends Error {
  constructor(readonly response: Response) {
    super(`The upstream answered ${response.status}`);
  }
}

/** The client of a flaky, rate-limited service. */
@Injectable()
export class Scores {
  constructor(private readonly config: Config) {}

  /**
   * The top decorator is outermost. So each attempt has its own timeout, which starts after the wait for the
   * throttle; an open circuit ends the retrying; and whatever still fails gives null, because an event with no score is
   * better than a lost one. The numbers are in app.module.ts.
   */
  @Fallback({ value: null })
  @Retry({ policy: 'scores' })
  @CircuitBreaker({ policy: 'scores' })
  @Throttle({ policy: 'scores' })
  @Timeout({ policy: 'scores' })
  async scoreOf(id: string, @Signal() signal?: AbortSignal): Promise<number | null> {
    const url = new URL('/score', this.config.upstreamUrl);
    url.searchParams.set('event', id);
    const response = await fetch(url, { signal });
    // Read in any case, to free the connection.
    const body = await response.text();
    if (!response.ok) throw new UpstreamError(response);
    return (JSON.parse(body) as { score: number }).score;
  }
}
