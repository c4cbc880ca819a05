import { createHash } from 'node:crypto';
import type { Queue } from 'bullmq';

/** What BullMQ's clients have in common: ioredis itself in BullMQ 5, and the adapters of later releases. */
interface ScriptClient {
  defineCommand(name: string, definition: { numberOfKeys: number; lua: string }): void;
  [command: `resistorKit${string}`]: ((...args: (string | number)[]) => Promise<unknown>) | undefined;
}

/**
 * A Lua script that works on the keys of one BullMQ queue. Each name in `keys` becomes a variable that holds the full
 * key, and `prefix .. id` is the key of a job.
 *
 * BullMQ's own counts declare only the prefix. While a cluster moves the slot, Redis sends them to the new node, which
 * answers that the queue is empty. These scripts declare the prefix, which is never a key, together with real keys.
 * Both nodes then answer TRYAGAIN until the move is over.
 */
export class QueueScript<Args extends (string | number)[], Answer> {
  private readonly lua: string;
  private readonly command: `resistorKit${string}`;

  constructor(
    private readonly keys: readonly [string, ...string[]],
    body: string,
  ) {
    this.lua = `local prefix, ${keys.join(', ')} = unpack(KEYS)\n${body}`;
    // Named by its text, since two releases of this package may share one client.
    this.command = `resistorKit${createHash('sha1').update(this.lua).digest('hex')}`;
  }

  async run(queue: Queue, ...args: Args): Promise<Answer> {
    const { command, lua } = this;
    const keys = ['', ...this.keys].map((key) => queue.toKey(key));
    const client = await clientOf(queue);
    if (!client[command]) client.defineCommand(command, { numberOfKeys: keys.length, lua });
    return (await client[command]!(...keys, ...args)) as Answer;
  }
}

/** BullMQ 6 keeps the client in the queue's backend, and BullMQ 5 in the queue. */
function clientOf(queue: Queue): Promise<ScriptClient> {
  const holder: unknown = queue.getBackend?.() ?? queue;
  return (holder as { client: Promise<ScriptClient> }).client;
}
