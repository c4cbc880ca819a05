import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { race } from '../support/race.js';

const APPLICATION = fileURLToPath(new URL('../support/large-application.js', import.meta.url));

/** A new process each time, since a real boot runs code that is not yet compiled. */
function coldBoot(...parts) {
  const run = async () => ({
    overriddenDuration: Number(execFileSync(process.execPath, [APPLICATION, ...parts])),
  });
  return { items: 1, run };
}

export const cases = [
  {
    id: 'module',
    title: 'with `RetryModule`',
    target: 1.05,
    measure: () =>
      race(
        {
          ours: coldBoot('decorators', 'module'),
          'the decorators alone': coldBoot('decorators'),
          'no resistor-kit': coldBoot(),
        },
        { rounds: 30, warmUps: 1, turnMs: 0 },
      ),
  },
];
