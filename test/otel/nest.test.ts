import { describe, expect, it, jest } from '@jest/globals';
import { Test } from '@nestjs/testing';
import { ResistorService, RetryEvents, RetryModule, RetryService } from 'resistor-kit/nest';
import { instrument } from 'resistor-kit/otel';
import { serve } from '../support/http-server.js';
import { prometheus } from './prometheus.js';

async function application(options = {}) {
  const module = await Test.createTestingModule({ imports: [RetryModule.forRoot(options)] }).compile();
  const app = await module.init();
  const sdk = prometheus();
  const undo = instrument(app.get(RetryEvents), app.get(RetryService), { meterProvider: sdk.meterProvider });
  return { app, undo, ...sdk };
}

const failing = () => Promise.reject(new Error('down'));

describe('instrument under Nest', () => {
  it("gives Prometheus the application's own events and state over HTTP", async () => {
    const options = { policies: { pay: { circuitBreaker: { consecutiveFailures: 1 } } } };
    const [one, other] = [await application(options), await application(options)];
    const { url } = await serve((response, request) =>
      one.exporter.getMetricsRequestHandler(request, response),
    );

    await expect(one.app.get(RetryService).run('pay', failing)).rejects.toThrow('down');

    const lines = (await (await fetch(url)).text()).split('\n');
    expect(lines).toContain('# TYPE resistor_kit_circuit_transitions_total counter');
    expect(lines).toContain('resistor_kit_circuit_transitions_total{name="pay",state="open"} 1');
    expect(lines).toContain('resistor_kit_circuits{name="pay",state="open"} 1');
    expect(await other.scrape()).toEqual({});
    await Promise.all([one.app.close(), other.app.close()]);
  });

  it('counts a death, and leaves it in the log', async () => {
    const error = jest.fn();
    const { app, scrape } = await application({ logger: { error } });

    await app.get(ResistorService).create('audit', failing).push(1);
    await app.close();

    expect(await scrape()).toMatchObject({ 'records_failed_total{name="audit",error_type="Error"}': 1 });
    expect(error.mock.calls).toEqual([[expect.stringContaining('audit: 1 dead-lettered as failed')]]);
  });

  it('can be undone', async () => {
    const { app, undo, scrape } = await application();

    undo();
    await expect(app.get(RetryService).retry(failing, 1)).rejects.toThrow('down');

    expect(await scrape()).toEqual({});
    await app.close();
  });
});
