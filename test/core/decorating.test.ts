import 'reflect-metadata';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { applyDecorators, Get, SetMetadata } from '@nestjs/common';
import {
  Bulkhead,
  CircuitBreaker,
  Coalesce,
  controls,
  Debounce,
  Fallback,
  Hedge,
  Retry,
  Signal,
  Throttle,
  Timeout,
  TimeoutError,
  wrap,
} from 'resistor-kit';
import { advance, settle, useFakeTime, watch } from '../support/time.js';
import { fail, Foreign, logged, never, refusal, Spy } from './fixtures.js';

beforeEach(useFakeTime);

const EVERY_POLICY = Object.entries({
  retry: Retry({ delay: 1 }),
  timeout: Timeout(100),
  throttle: Throttle(10),
  drop: Throttle({ mode: 'drop' }),
  debounce: Debounce(10),
  circuitBreaker: CircuitBreaker(),
  bulkhead: Bulkhead(1),
  fallback: Fallback({ value: 0, when: () => false }),
  hedge: Hedge(10),
  coalesce: Coalesce({ key: () => 1 }),
});

describe('order', () => {
  class Client {
    calls = 0;

    @Retry({ delay: 0 })
    @Timeout('1s')
    async eachAttempt() {
      this.calls++;
      return never();
    }

    @Timeout('1s')
    @Retry({ delay: 0 })
    async wholeCall() {
      this.calls++;
      return never();
    }
  }

  it.each([
    ['eachAttempt', 3000, 3],
    ['wholeCall', 1000, 1],
  ])('has the top decorator outermost: %s', async (method, at, calls) => {
    const client = new Client();
    const call = watch(client[method]());
    await advance(5000);
    expect(call).toEqual({ status: 'rejected', error: expect.any(TimeoutError), at });
    expect(client.calls).toBe(calls);
  });

  it('has the first decorator of wrap outermost', async () => {
    const order: string[] = [];
    await wrap(
      async () => order.push('function'),
      ...['a', 'b'].map((name) => Spy(() => order.push(name))),
    )();
    expect(order).toEqual(['a', 'b', 'function']);
  });

  it('gives adjacent decorators one wrapper', () => {
    const seen = new Set();
    const Look = (_target, _key, descriptor) => void seen.add(descriptor.value);
    class Service {
      @Look @Retry() @Look @Timeout() async load() {}
    }
    expect([...seen]).toEqual([Service.prototype.load]);
  });

  it('opens a new transaction for each attempt when retry is above its decorator', async () => {
    let transaction = 0;
    const used: number[] = [];
    class Ledger {
      @Retry({ delay: 0 })
      @Foreign((run) => (transaction++, run()))
      async post() {
        used.push(transaction);
        return fail();
      }
    }
    await expect(new Ledger().post()).rejects.toThrow('down');
    expect(used).toEqual([1, 2, 3]);
  });
});

describe.each(EVERY_POLICY)('a method under %s', (_name, decorator) => {
  it('keeps its name, length, this, arguments and result', async () => {
    class Service {
      @decorator async load(first, second, ...rest) {
        return { self: this, args: [first, second, ...rest] };
      }
    }
    const [one, two, argument] = [new Service(), new Service(), {}];
    const results = await settle(Promise.all([one.load(argument, undefined, 3), two.load(4, 5)]));
    expect(results[0].self).toBe(one);
    expect(results[1].self).toBe(two);
    expect(results[0].args[0]).toBe(argument);
    expect(results.map(({ args }) => args)).toEqual([
      [argument, undefined, 3],
      [4, 5],
    ]);
    expect([one.load.name, one.load.length]).toEqual(['load', 2]);
  });

  it.each([Object.freeze(new Error('frozen')), 'text', undefined, null, 0, Object.create(null)])(
    'rethrows %p as the same value',
    async (failure) => {
      await expect(settle(wrap(() => Promise.reject(failure), decorator)())).rejects.toBe(failure);
    },
  );

  it('rejects, and does not throw, when it throws before it has a promise', async () => {
    const failure = new Error('early');
    const load = wrap((): Promise<void> => {
      throw failure;
    }, decorator);
    await expect(settle(load())).rejects.toBe(failure);
    await expect(settle(load())).rejects.toBe(failure);
  });
});

describe('metadata', () => {
  it("survives on either side of Nest's decorators", () => {
    class Controller {
      @SetMetadata('role', 'admin') @Retry() @Get('items') async list(_page: number) {}
    }
    const { list } = Controller.prototype;
    expect(['role', 'path'].map((key) => Reflect.getMetadata(key, list))).toEqual(['admin', 'items']);
    expect(Reflect.getMetadata('design:paramtypes', Controller.prototype, 'list')).toEqual([Number]);
  });

  it('survives in applyDecorators, which applies its last decorator outermost', async () => {
    const Resilient = applyDecorators(SetMetadata('role', 'admin'), Timeout(10), Retry({ delay: 0 }));
    class Service {
      @Resilient async load() {
        return never();
      }
    }
    const call = watch(new Service().load());
    await advance(100);
    expect(call.at).toBe(30);
    expect(Reflect.getMetadata('role', Service.prototype.load)).toBe('admin');
  });
});

describe('the name of a call', () => {
  const names: string[] = [];
  const Named = Spy(({ name }) => names.push(name));
  const symbol = Symbol('tick');
  class Base {
    @Named async load() {}
    @Named async [symbol]() {}
    @Named static async create() {}
  }
  class Derived extends Base {}

  it.each([
    ['Base.load', () => new Base().load()],
    ['Derived.load', () => new Derived().load()],
    ['Base.Symbol(tick)', () => new Base()[symbol]()],
    ['Base.create', () => Base.create()],
    ['Derived.create', () => Derived.create()],
    ['Base.create', () => Base.create.call(undefined)],
    ['Base.load', () => Base.prototype.load.call({})],
    ['load', wrap(async function load() {}, Named)],
    ['anonymous', wrap(async () => {}, Named)],
  ])('is %s', async (name, call) => {
    await call();
    expect(names.splice(0)).toEqual([name]);
  });
});

describe('a decorator in the wrong place', () => {
  const Misplaced: any = Retry();
  const advice = 'For a function, use wrap(fn, ...decorators)';

  it.each(
    Object.entries({
      'the class Service': () => {
        @Misplaced
        class Service {}
        return Service;
      },
      'the field Service.load': () => {
        class Service {
          @Misplaced load = async () => {};
        }
        return Service;
      },
      'the accessor Service.size': () => {
        class Service {
          @Misplaced static get size() {
            return 1;
          }
        }
        return Service;
      },
      'a parameter of Service.load': () => {
        class Service {
          load(@Misplaced _id) {}
        }
        return Service;
      },
      'a parameter of Service': () => {
        class Service {
          constructor(@Misplaced _id) {}
        }
        return Service;
      },
    }),
  )('is refused on %s', async (place, define) => {
    expect(await refusal(define)).toBe(`@Retry goes on a method, not on ${place}. ${advice}`);
  });

  it('is refused without its parentheses', async () => {
    const Bare: any = CircuitBreaker;
    const define = () => {
      class Service {
        @Bare async load() {}
      }
      return Service;
    };
    expect(await refusal(define)).toBe(
      '@CircuitBreaker takes at most one argument: write @CircuitBreaker() or @CircuitBreaker({ ... })',
    );
  });
});

describe('wrap', () => {
  it('passes this on, and keeps the name and length', async () => {
    const holder = {
      load: wrap(async function fetchOne(this: unknown, _id) {
        return this;
      }, Retry()),
    };
    expect(await holder.load(1)).toBe(holder);
    expect([holder.load.name, holder.load.length]).toEqual(['fetchOne', 1]);
  });

  it('gives each function its own state, even from one decorator', async () => {
    const limit = Bulkhead(1);
    const work = jest.fn(never);
    void wrap(work, limit)();
    void wrap(work, limit)();
    expect(work).toHaveBeenCalledTimes(2);
  });

  it('leaves a wrapped function as it was when that is wrapped again', async () => {
    const work = jest.fn(fail);
    const inner = wrap(work, Retry({ attempts: 2, delay: 0 }));
    await expect(wrap(inner, Retry({ delay: 0 }))()).rejects.toThrow('down');
    expect(work).toHaveBeenCalledTimes(6);
    await expect(inner()).rejects.toThrow('down');
    expect(work).toHaveBeenCalledTimes(8);
  });

  it('refuses what is not a function, or not one of our decorators', async () => {
    expect(await refusal(() => wrap(Promise.resolve() as any))).toBe(
      'wrap: the first argument must be a function, got a promise',
    );
    expect(await refusal(() => wrap(fail, Retry as any))).toBe(
      'wrap: each decorator must be one such as Retry(3) or Signal(0), got a function',
    );
  });
});

describe('what a method returns', () => {
  it("is a real promise when it gives another library's thenable", async () => {
    const query = { then: jest.fn((resolve: any) => resolve('rows')) };
    const call = wrap(() => query as any, Retry())();
    expect(call).toBeInstanceOf(Promise);
    expect(await call).toBe('rows');
    expect(query.then).toHaveBeenCalledTimes(1);
  });

  it("is Node's own promise, whose ignored failure Node reports, once the method is known to give one", async () => {
    class Client {
      @Timeout() declared(): Promise<void> {
        return Promise.resolve();
      }
      @Timeout() @Foreign() @Timeout() async hidden(): Promise<any> {}
    }
    const client = new Client();
    const untyped = wrap(() => Promise.resolve(), Timeout());
    const twice = wrap(
      wrap(() => Promise.resolve(), Timeout()),
      Timeout(),
    );
    const calls = [client.declared(), client.hidden(), wrap(async () => {}, Timeout())(), untyped(), twice()];
    expect(calls.map((call) => call.constructor === Promise)).toEqual(Array(5).fill(true));
  });

  it('is a promise when untyped code gives a plain value', async () => {
    await expect(wrap((): any => 5, Timeout())()).resolves.toBe(5);
  });
});

describe('a void method', () => {
  const crash = () => {
    throw new Error('disk full');
  };
  class Editor {
    @Debounce(10) save(_text, @Signal() _signal?): void {
      crash();
    }

    @Retry({ delay: 0 }) @Foreign() @Timeout() between(): void {
      crash();
    }

    @Retry({ delay: 0 }) @Foreign(async (run) => run()) above(): void {
      crash();
    }

    @Retry({ attempts: 0 }) wrong(): void {}

    @Retry({ delay: 0 }) unannotated() {
      return fail();
    }
  }
  class Notes extends Editor {}

  it('has a failure logged once for a burst, under its own class and without its arguments', async () => {
    const lines = logged();
    const notes = new Notes();
    notes.save('secret');
    notes.save('secret');
    new Editor().save('secret');
    await advance(10);
    expect(lines).toEqual(['Notes.save failed: disk full', 'Editor.save failed: disk full']);
  });

  it.each(['between', 'above'])("has it logged from %s another library's wrappers", async (method) => {
    const lines = logged();
    new Editor()[method]();
    await advance();
    new Editor()[method]();
    await advance();
    expect(lines).toEqual(Array(2).fill(`Editor.${method} failed: disk full`));
  });

  it('has it logged with no metadata, as under wrap', async () => {
    const lines = logged();
    wrap(
      wrap(function save(): void {
        crash();
      }, Timeout()),
      Timeout(),
    )();
    await advance();
    expect(lines).toEqual(['save failed: disk full']);
  });

  it('has it logged at every call when its function gives a promise all the same', async () => {
    class Sender {
      @Timeout() send(): void {
        return fail() as any;
      }
    }
    const lines = logged();
    new Sender().send();
    new Sender().send();
    await advance();
    expect(lines).toEqual(Array(2).fill('Sender.send failed: down'));
  });

  it('has wrong options logged', async () => {
    const lines = logged();
    new Editor().wrong();
    await advance();
    expect(lines).toEqual([expect.stringMatching(/^Editor.wrong failed: Editor.wrong: retry.attempts must/)]);
  });

  it('logs nothing when it is cancelled', async () => {
    const lines = logged();
    const editor = new Editor();
    editor.save('text');
    controls(editor, 'save').cancel();
    await advance(10);
    expect(lines).toEqual([]);
  });

  it('logs nothing when it turns out to give a promise that its caller awaits', async () => {
    const lines = logged();
    await expect(async () => await new Editor().unannotated()).rejects.toThrow('down');
    await advance();
    expect(lines).toEqual([]);
  });
});
