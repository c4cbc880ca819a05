import type { Link } from './link.js';
import { QueueScript } from './script.js';

/** The ending of the key which says that a job was moved. A `flush` that watches the job reads it within a second. */
export const MOVED = ':moved';
const MOVED_KEY_LIFE = 600_000;

/** It raises `ats`, BullMQ's count of how often a job was taken, by which `count` and `flush` see that it has moved. */
const MOVE = /* @__PURE__ */ new QueueScript<[], null>(
  ['wait'],
  `
if redis.call('LLEN', wait) < 2 then return end
local id = redis.call('LPOP', wait)
redis.call('RPUSH', wait, id)
redis.call('HINCRBY', prefix .. id, 'ats', 1)
redis.call('SET', prefix .. id .. '${MOVED}', 1, 'PX', ${MOVED_KEY_LIFE})
`,
);

/** Makes the newest waiting job the next one to be taken. Repeated, it goes through the whole backlog. */
export async function moveNewestToFront(link: Link): Promise<void> {
  await link.ask(() => MOVE.run(link.queue));
}
