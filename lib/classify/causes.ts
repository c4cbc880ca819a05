import { ResilienceError } from '../errors.js';

/** One error in a chain of causes. Nothing is known of its fields. */
export type Link = Record<string, unknown>;

/** Ends the search in a chain whose getters make a new cause at each read, or in a huge `AggregateError`. */
const MOST_LINKS = 100;

/** How much is read at each end of a long message. */
const MESSAGE_END = 2000;

const REFUSALS: readonly unknown[] = ['THROTTLED', 'QUEUE_FULL', 'CIRCUIT_OPEN'];

/** Where errors keep what they wrap: one error, or a list of them. */
const WRAPPED: readonly ((link: Link) => unknown)[] = [
  (link) => link.cause,
  (link) => link.driverError, // TypeORM
  (link) => link.original, // Sequelize, Slack
  (link) => asObject(link.originalError), // GraphQL, mssql, node-redis
  (link) => asObject(link.meta)?.driverAdapterError, // Prisma
  (link) => link.raw && asObject(link.detail), // Stripe
  (link) => link.getError && link.error, // Nest's RpcException
  // Of the attempts that the `ai` SDK lists, only the last says how things stand.
  (link) => asObject(link.lastError) ?? asList(link.errors),
  (link) => link.request && asList(asObject(link.response)?.errors), // graphql-request
];

/** The error and all that it wraps, outermost first, each with its depth. It ends at a refusal of ours. */
export function linksOf(error: unknown): Map<Link, number> {
  const links = new Map<Link, number>();
  const add = (value: unknown, depth: number): void => {
    const link = asLink(value);
    if (link && links.size < MOST_LINKS && !links.has(link)) links.set(link, depth);
  };

  add(error, 0);
  for (const [link, depth] of links) {
    if (isRefusal(link)) continue;
    for (const read of WRAPPED) {
      // Not `safely`, to save a closure for each field of each failure.
      try {
        const wrapped = read(link);
        if (!wrapped) continue;
        const members = asList(wrapped) ?? [wrapped];
        for (let index = 0; index < Math.min(members.length, MOST_LINKS); index++)
          add(members[index], depth + 1);
      } catch {
        // A getter that throws hides only its own field.
      }
    }
  }
  return links;
}

/** Whether `test` holds for the error or for anything that it wraps. Never throws. */
export function someCause(error: unknown, test: (link: Link) => boolean): boolean {
  return firstCause(error, (link) => test(link) || undefined) ?? false;
}

/** The first thing that `read` finds in the error or in what it wraps, outermost first. Never throws. */
export function firstCause<Value>(
  error: unknown,
  read: (link: Link) => Value | undefined,
): Value | undefined {
  for (const link of linksOf(error).keys()) {
    const found = safely(() => read(link));
    if (found !== undefined) return found;
  }
  return undefined;
}

/** Whether one of our policies turned the call away. The `cause` of such an error is an earlier failure. */
export function isRefusal(link: Link): boolean {
  return REFUSALS.includes(ourCodeOf(link));
}

/** The code of one of our own errors. */
export function ourCodeOf(link: Link | undefined): string | undefined {
  // The code is asked first, because `instanceof` follows a proxy through 100,000 prototypes.
  return safely(() =>
    typeof link?.code === 'string' && link instanceof ResilienceError ? link.code : undefined,
  );
}

/** Text that was thrown in place of an error. */
export class ThrownText {
  [field: string]: unknown;
  constructor(readonly message: string) {}
}

/** A thrown value as a link. Thrown text is a message; other primitives say nothing. */
export function asLink(value: unknown): Link | undefined {
  return typeof value === 'string' ? new ThrownText(value) : asObject(value);
}

/** The value, if it is an object. */
export function asObject(value: unknown): Link | undefined {
  return typeof value === 'object' && value !== null ? (value as Link) : undefined;
}

/** The value, if it is an array. */
export function asList(value: unknown): unknown[] | undefined {
  return Array.isArray(value) ? value : undefined;
}

/** What the link's message says of the failure. A URL or query that it quotes is the user's text, and says nothing. */
export function messageOf({ message, query, cause }: Link): string {
  if (typeof message !== 'string' || (typeof query === 'string' && cause !== undefined)) return '';
  const isLong = message.length > 2 * MESSAGE_END;
  const text = isLong ? `${message.slice(0, MESSAGE_END)} ${message.slice(-MESSAGE_END)}` : message;
  return text.replace(/https?:\/\/\S+/g, '');
}

/** The link's `name` and the name of its class. Many SDKs leave the first at "Error". */
export function namesOf(link: Link): unknown[] {
  return [link.name, link.constructor?.name];
}

/** Like `instanceof`, for a class that we cannot import or that comes from another realm, as Node's do under Jest. */
export function descendsFrom(link: object, className: string): boolean {
  let prototype = link as object | null;
  // A proxy can give a chain of prototypes with no end.
  for (let depth = 0; depth < MOST_LINKS && prototype; depth++) {
    prototype = Object.getPrototypeOf(prototype) as object | null;
    if (prototype?.constructor?.name === className) return true;
  }
  return false;
}

/** A getter or proxy that throws must not take the place of the failure that is being classified. */
export function safely<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
