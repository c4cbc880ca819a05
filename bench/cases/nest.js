import { RetryModule } from '../../dist/esm/nest/index.js';
import { classWith, decorated, Retry } from '../support/kit.js';
import { echo, inSequence } from '../support/loads.js';
import { boot } from '../support/nest.js';
import { race } from '../support/race.js';

/** Under the cheapest decorator, where the cost of finding the application would show most. */
export const cases = [
  {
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
  },
];
