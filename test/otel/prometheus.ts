import { afterEach } from '@jest/globals';
import { PrometheusExporter, PrometheusSerializer } from '@opentelemetry/exporter-prometheus';
import { MeterProvider } from '@opentelemetry/sdk-metrics';
import { events, snapshot } from 'resistor-kit';
import { instrument } from 'resistor-kit/otel';

const cleanUps: (() => unknown)[] = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

/** The real SDK and Prometheus exporter. `scrape` gives each series of ours, by its line without the prefix. */
export function prometheus() {
  const exporter = new PrometheusExporter({ preventServerStart: true, withoutScopeInfo: true });
  const meterProvider = new MeterProvider({ readers: [exporter] });
  cleanUps.push(() => meterProvider.shutdown());

  const text = async () => {
    const { resourceMetrics, errors } = await exporter.collect();
    if (errors.length > 0) throw errors[0];
    return new PrometheusSerializer('', false, undefined, true, true).serialize(resourceMetrics);
  };
  const scrape = async () =>
    Object.fromEntries(
      [...(await text()).matchAll(/^resistor_kit_(.+) (\S+)$/gm)].map(([, series, value]) => [
        series!,
        Number(value),
      ]),
    );
  return { exporter, meterProvider, text, scrape };
}

/** Instruments the default scope until the test ends. */
export function instrumented(options = {}) {
  const sdk = prometheus();
  const undo = instrument(events, snapshot, { meterProvider: sdk.meterProvider, ...options });
  cleanUps.push(undo);
  return { ...sdk, undo };
}
