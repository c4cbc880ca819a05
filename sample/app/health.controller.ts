import { Controller, Get } from '@nestjs/common';
import {
  HealthCheck,
  HealthCheckService,
  HealthIndicatorService,
  type HealthCheckResult,
  type HealthIndicatorResult,
} from '@nestjs/terminus';
import { RetryService } from 'resistor-kit/nest';

@Controller('health')
export class HealthController {
  constructor(
    private readonly health: HealthCheckService,
    private readonly indicators: HealthIndicatorService,
    private readonly retries: RetryService,
  ) {}

  @Get()
  @HealthCheck()
  check(): Promise<HealthCheckResult> {
    return this.health.check([() => this.circuits(), () => this.buffers()]);
  }

  /** Degraded, not down: the fallback keeps events coming in, and every replica has the same upstream. */
  private circuits(): HealthIndicatorResult {
    const { circuits } = this.retries.snapshot();
    const open = circuits.filter(({ state }) => state !== 'closed').map(({ name }) => name);
    const indicator = this.indicators.check('circuits');
    return open.length === 0 ? indicator.up() : indicator.degraded({ open });
  }

  /** Degraded while events wait for the database, and down once an accepted event could not be stored. */
  private buffers(): HealthIndicatorResult {
    const { resistors } = this.retries.snapshot();
    const isSound = resistors.every(({ state, deadLetters }) => state === 'open' && deadLetters === 0);
    const indicator = this.indicators.check('buffers');
    if (!isSound) return indicator.down({ resistors });
    const isWaiting = resistors.some(({ downFor }) => downFor !== undefined);
    return isWaiting ? indicator.degraded({ resistors }) : indicator.up({ resistors });
  }
}
