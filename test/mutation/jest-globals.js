import { ModernFakeTimers } from '@jest/fake-timers';
import { expect } from 'expect';
import { bind as bindEach } from 'jest-each';
import { ModuleMocker } from 'jest-mock';

// Given the real global object, the fake timers would replace node:timers too, which they do not under Jest.
const time = new ModernFakeTimers({ global: new Proxy(globalThis, {}), config: { rootDir: '.' } });

/** What the tests use of `@jest/globals`, made of Jest's own parts, and the `tests` that a file declares through it. */
export function jestGlobals() {
  const tests = [];
  const open = [{ titles: [], before: [], after: [] }];

  function describe(title, declare) {
    open.push({ titles: [title], before: [], after: [] });
    declare();
    open.pop();
  }

  function it(title, body) {
    const blocks = [...open];
    tests.push({
      name: [...blocks.flatMap((block) => block.titles), title].join(' '),
      async run() {
        for (const hook of blocks.flatMap((block) => block.before)) await hook();
        try {
          await body();
        } finally {
          for (const hook of blocks.toReversed().flatMap((block) => block.after)) await hook();
        }
      },
    });
  }

  const mocks = new ModuleMocker(globalThis);
  const globals = {
    describe: Object.assign(describe, { each: bindEach(describe, false) }),
    it: Object.assign(it, { each: bindEach(it, false) }),
    beforeEach: (hook) => open.at(-1).before.push(hook),
    afterEach: (hook) => open.at(-1).after.push(hook),
    expect,
    jest: {
      ...methodsOf(mocks, ['fn', 'spyOn', 'replaceProperty', 'clearAllMocks', 'restoreAllMocks']),
      ...methodsOf(time, ['useFakeTimers', 'useRealTimers', 'setSystemTime', 'getTimerCount']),
      ...methodsOf(time, [
        'advanceTimersByTime',
        'advanceTimersByTimeAsync',
        'advanceTimersToNextTimerAsync',
      ]),
    },
  };
  return { globals, tests };
}

const methodsOf = (object, names) =>
  Object.fromEntries(names.map((name) => [name, object[name].bind(object)]));
