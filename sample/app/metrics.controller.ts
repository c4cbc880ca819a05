import type { IncomingMessage, ServerResponse } from 'node:http';
import { Controller, Get, Req, Res, type OnApplicationShutdown } from '@nestjs/common';
import { PrometheusExporter } from '@opentelemetry/exporter-prometheus';
import { MeterProvider } from '@opentelemetry/sdk-metrics';
import { RetryEvents, RetryService } from 'resistor-kit/nest';
import { instrument } from 'resistor-kit/otel';

@Controller('metrics')
export class MetricsController implements OnApplicationShutdown {
  private readonly exporter = new PrometheusExporter({ preventServerStart: true });
  private readonly meterProvider = new MeterProvider({ readers: [this.exporter] });

  constructor(events: RetryEvents, retries: RetryService) {
    instrument(events, retries, { meterProvider: this.meterProvider });
  }

  @Get()
  scrape(@Req() request: IncomingMessage, @Res() response: ServerResponse): void {
    this.exporter.getMetricsRequestHandler(request, response);
  }

  onApplicationShutdown(): Promise<void> {
    return this.meterProvider.shutdown();
  }
}
