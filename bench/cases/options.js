// What an option adds. Each has a process of its own, because AsyncLocalStorage cannot be switched off for a peer.
import { Bulkhead, configure, decorated, Retry, Throttle } from '../support/kit.js';
import { echo, inSequence } from '../support/loads.js';
import { race } from '../support/race.js';

const UNREACHED_RATE = { limit: 1e9, interval: 1000 };

const through = (decorator) => inSequence(decorated([decorator], echo));

/** Three of the headers state a limit, as GitHub's do. */
function answeredWithHeaders(decorator) {
  const headers = {
    ...Object.fromEntries(Array.from({ length: 15 }, (_, index) => [`x-other-${index}`, 'text'])),
    'x-ratelimit-limit': '1000000000',
    'x-ratelimit-remaining': '999999999',
    'x-ratelimit-reset': '60',
  };
  const request = decorated([decorator], async (data) => ({ status: 200, headers, data }));
  return inSequence(async (value) => (await request(value)).data);
}

/** Times a load before and after `propagate` is first used in the process. */
async function aroundPropagate(load) {
  const { without } = await race({ without: load() });
  configure({ propagate: true });
  await through(Retry()).run();
  return { ...(await race({ with: load() })), without };
}

export const cases = [
  {
    id: 'propagate',
    title: '`propagate`, a call under `@Retry`',
    measure: () => aroundPropagate(() => through(Retry())),
  },
  {
    id: 'propagate-elsewhere',
    title: '`propagate`, any other async call in the process',
    measure: () => aroundPropagate(() => inSequence(echo)),
  },
  {
    id: 'adapt-throttle',
    title: '`adapt`, a call under `@Throttle`',
    measure: () =>
      race({
        with: through(Throttle({ ...UNREACHED_RATE, adapt: true })),
        without: through(Throttle(UNREACHED_RATE)),
      }),
  },
  {
    id: 'adapt-headers',
    title: '`adapt`, the same for a response with 18 headers',
    measure: () =>
      race({
        with: answeredWithHeaders(Throttle({ ...UNREACHED_RATE, adapt: true })),
        without: answeredWithHeaders(Throttle(UNREACHED_RATE)),
      }),
  },
  {
    id: 'adapt-bulkhead',
    title: '`adapt`, a call under `@Bulkhead`',
    measure: () => race({ with: through(Bulkhead({ adapt: true })), without: through(Bulkhead()) }),
  },
];
