import { describe, expect, it, jest } from '@jest/globals';
import { Observable, lastValueFrom, of } from 'rxjs';
import {
  Batched,
  CircuitBreaker,
  configure,
  controls,
  createFetch,
  Debounce,
  Fallback,
  Resistor,
  retry,
  Retry,
  Signal,
  snapshot,
  Throttle,
  updatePolicy,
  UsePolicy,
  wrap,
} from 'resistor-kit';

const failing = () => jest.fn(async () => Promise.reject(new Error('down')));

describe('disabled', () => {
  it('calls straight through every decorator, whatever policy it names', async () => {
    configure({ disabled: 'true' });
    const work = failing();
    const decorators = [
      Fallback(() => 1),
      Debounce('1h'),
      UsePolicy('unknown'),
      Retry({ policy: 'unknown' }),
    ];
    const call = wrap(work, ...decorators, Throttle({ interval: '1h', shared: 'api' }));
    const outcomes = [call(), call()];
    expect(work).toHaveBeenCalledTimes(2);
    for (const outcome of outcomes) await expect(outcome).rejects.toThrow('down');
  });

  it('keeps streams, batches and the signal working', async () => {
    configure({ disabled: true });
    class Service {
      @Retry({ returns: Observable }) watch() {
        return of(1, 2);
      }
      @Batched() async double(numbers: number[]) {
        return numbers.map((number) => number * 2);
      }
      @Retry() async read(@Signal() signal?: AbortSignal) {
        return signal!.aborted;
      }
    }
    const service = new Service();
    expect(await Promise.all([lastValueFrom(service.watch()), service.double([1]), service.read()])).toEqual([
      2,
      [2],
      false,
    ]);
  });

  it('still refuses a wrong option', async () => {
    configure({ disabled: true });
    await expect(wrap(failing(), Retry(0))()).rejects.toThrow('retry.attempts must be');
  });

  it('lets code flush and cancel, but not open a circuit that is not there', async () => {
    configure({ disabled: true });
    const control = controls(wrap(failing(), Debounce(), CircuitBreaker()));
    await control.flush();
    control.cancel();
    expect([control.pending, control.state]).toEqual([0, 'closed']);
    expect(control.forceOpen).toThrow('while disabled is set');
  });

  it('leaves retry() and a Resistor at work, and lets them name any policy', async () => {
    configure({ disabled: true, skipDelays: true });
    const work = failing();
    await expect(retry(work, { policy: 'unknown' })).rejects.toThrow('down');
    const resistor = new Resistor(work, {
      retry: { policy: 'unknown', attempts: 2 },
      deadLetters: { sink() {} },
    });
    await resistor.push('row');
    await resistor.close();
    expect(work).toHaveBeenCalledTimes(5);
  });
});

describe('false as a section', () => {
  it.each<[string, (work) => Promise<unknown>]>([
    ['@UsePolicy', (work) => wrap(work, UsePolicy('api'))()],
    ['@Retry', (work) => wrap(work, Retry({ policy: 'api', attempts: 5 }))()],
    ['retry()', (work) => retry(work, { policy: 'api' })],
    [
      'createFetch',
      (work) => {
        const fetch = async () => (await work().catch(() => {}), new Response('', { status: 503 }));
        return createFetch({ policy: 'api', fetch })('http://127.0.0.1/');
      },
    ],
    [
      'a Resistor',
      (work) => new Resistor(work, { retry: { policy: 'api' }, buffer: { size: 1 } }).submit('row'),
    ],
  ])('switches it off for %s', async (_, use) => {
    configure({ skipDelays: true, defaults: { retry: 4 }, policies: { api: { retry: false } } });
    const work = failing();
    await use(work).catch(() => {});
    expect(work).toHaveBeenCalledTimes(1);
  });

  it('takes an open circuit out of the calls and the snapshot, and a later update brings it back', async () => {
    const circuitBreaker = { consecutiveFailures: 1 };
    configure({ policies: { api: { circuitBreaker } } });
    const call = wrap(failing(), CircuitBreaker({ policy: 'api' }));
    await expect(call()).rejects.toThrow('down');

    updatePolicy('api', { circuitBreaker: false });
    await expect(call()).rejects.toThrow('down');
    expect(snapshot().circuits).toEqual([]);

    updatePolicy('api', { circuitBreaker });
    await expect(call()).rejects.toMatchObject({ code: 'CIRCUIT_OPEN' });
    expect(snapshot().circuits).toMatchObject([{ name: 'api', state: 'open' }]);
  });

  it('is read from text, and refused in defaults', async () => {
    configure({ policies: { api: { retry: 'false' } } });
    const work = failing();
    await expect(wrap(work, UsePolicy('api'))()).rejects.toThrow('down');
    expect(work).toHaveBeenCalledTimes(1);
    expect(() => configure({ defaults: { retry: false } })).toThrow('defaults.retry cannot be false');
  });
});

it.each([
  [Retry('api'), 'write @Retry({ policy: "api" }), or @UsePolicy("api") for the whole policy'],
  [Retry({ maxAttempts: 3 }), 'retry.maxAttempts is not an option (got 3): did you mean "attempts"?'],
])('a common mistake that the compiler did not see gets its fix (%#)', async (decorator, message) => {
  configure({ policies: { api: { retry: 2 } } });
  await expect(wrap(failing(), decorator)()).rejects.toThrow(message);
});
