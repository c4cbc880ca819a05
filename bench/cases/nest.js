import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { RetryModule } from '../../dist/esm/nest/index.js';
import { classWith, decorated, Retry } from '../support/kit.js';
import { echo, inSequence } from '../support/loads.js';
import { boot } from '../support/nest.js';
import { race } from '../support/race.js';

/** Under the cheapest decorator, where the cost of finding the application would show most. */
export const bound = {
  id: 'nest',
  title: '`@Retry` in a Nest application',
  target: 1.1,
  async measure() {
    const Service = classWith([Retry()], echo);
    const application = await boot({ imports: [RetryModule.forRoot()], providers: [Service] });
    const service = application.get(Service);
    return race({
      ours: inSequence((value) => service.call(value)),
      'ours on a plain class': inSequence(decorated([Retry()], echo)),
    });
  },
};

const APPLICATION = fileURLToPath(new URL('large-application.js', import.meta.url));

/** A new process each time, since a real boot runs code that is not yet compiled. */
function coldBoot(...parts) {
  const run = async () => ({
    overriddenDuration: Number(execFileSync(process.execPath, [APPLICATION, ...parts])),
  });
  return { items: 1, run };
}

export const booting = {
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
      { rounds: 15, warmUps: 1, turnMs: 0 },
    ),
};
