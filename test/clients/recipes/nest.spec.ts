import { describe, expect, it, jest } from '@jest/globals';
import { ScheduleModule, SchedulerRegistry } from '@nestjs/schedule';
import { CircuitOpenError, RetryModule } from 'resistor-kit/nest';
import { boot, latch, listen } from '../../nest/application.js';
import { hang, reply, reset, serve } from '../../support/http-server.js';
import { importRecipe } from './recipe.js';

const root = () => RetryModule.forRoot({ skipDelays: true, logger: false });

describe('the HttpService recipe', () => {
  const rate = reply(200, '{"rate":1.25}');

  async function ratesFrom(...answers) {
    const { url, requests } = await serve(...answers);
    const { Rates, RatesModule } = await importRecipe('Call an API with HttpService', { RATES_URL: url });
    return { rates: (await boot({ imports: [root(), RatesModule] })).get(Rates), requests };
  }

  it('retries a lost connection and a timeout, whose connection it closes', async () => {
    const { rates, requests } = await ratesFrom(reset, hang, rate);
    expect(await rates.latest('a&b')).toBe(1.25);
    expect(requests.map(({ url }) => url)).toEqual(Array(3).fill('/rates?currency=a%26b'));
    await requests[1]!.closed;
  });

  it('neither retries a 404 nor opens the circuit for it', async () => {
    const { rates, requests } = await ratesFrom(reply(404));
    for (let call = 0; call < 7; call++)
      await expect(rates.latest('X')).rejects.toMatchObject({ status: 404 });
    expect(requests).toHaveLength(7);
  });

  it('stops calling an API that stays down', async () => {
    const { rates, requests } = await ratesFrom(reply(503));
    await expect(rates.latest('EUR')).rejects.toMatchObject({ status: 503 });
    await expect(rates.latest('EUR')).rejects.toBeInstanceOf(CircuitOpenError);
    expect(requests).toHaveLength(5);
  });
});

describe('the cron recipe', () => {
  it('retries a run, and lets a tick that comes meanwhile join it', async () => {
    const { Catalog, PriceImport } = await importRecipe('Run a cron job');
    const [retrying, finishing] = [latch(), latch()];
    const importPrices = jest
      .fn(() => (retrying.open(), finishing.opened))
      .mockRejectedValueOnce(new Error('down'));
    const app = await boot({
      imports: [root(), ScheduleModule.forRoot()],
      providers: [PriceImport, { provide: Catalog, useValue: { importPrices } }],
    });
    const job = app.get(SchedulerRegistry).getCronJob('prices');
    // The test gives the ticks, even at the top of an hour.
    await job.stop();

    await job.fireOnTick();
    await retrying.opened;
    await job.fireOnTick();
    const joined = app.get(PriceImport).run();
    finishing.open();
    await joined;
    expect(importPrices).toHaveBeenCalledTimes(2);

    await job.fireOnTick();
    expect(importPrices).toHaveBeenCalledTimes(3);
  });
});

describe('the recipe for a client that disconnects', () => {
  async function searchIn(...answers) {
    const { url, requests } = await serve(...answers);
    const { SearchModule } = await importRecipe('Stop when the client disconnects', { SEARCH_URL: url });
    return { ...(await listen({ imports: [root(), SearchModule] })), requests };
  }

  it('answers a client that stays', async () => {
    const { get } = await searchIn(reply(503), reply(200, '["found"]'));
    expect(await (await get('/search?text=a')).json()).toEqual(['found']);
  });

  it('closes the request to the dependency, and sends no other', async () => {
    const client = new AbortController();
    const { get, requests } = await searchIn(() => client.abort(), reply(200, '[]'));
    await expect(get('/search?text=gone', { signal: client.signal })).rejects.toThrow();
    await requests[0]!.closed;
    await get('/search?text=next');
    expect(requests.map(({ url }) => url)).toEqual(['/?text=gone', '/?text=next']);
  }, 30_000);
});
