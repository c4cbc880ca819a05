/** One error in a chain of causes. Nothing is known of its fields. */
export type Link = Record<string, unknown>;

/** Ends the search in a chain whose getters make a new cause at each read, or in a huge `AggregateError`. */
const MOST_LINKS = 100;

/** The language's own field, then TypeORM's and Sequelize's. */
const WRAPPED_IN = ['cause', 'driverError', 'original'];

/** Whether `test` holds for the error or for anything that it wraps. Never throws. */
export function someCause(error: unknown, test: (link: Link) => boolean): boolean {
  return firstCause(error, (link) => test(link) || undefined) ?? false;
}

/** The first thing that `read` finds in the error or in what it wraps, outermost first. Never throws. */
export function firstCause<Value>(
  error: unknown,
  read: (link: Link) => Value | undefined,
): Value | undefined {
  const links = new Set<Link>();
  const add = (value: unknown): void => {
    const link = asLink(value);
    if (link && links.size < MOST_LINKS) links.add(link);
  };

  add(error);
  for (const link of links) {
    const found = safely(() => read(link));
    if (found !== undefined) return found;
    for (const field of WRAPPED_IN) safely(() => add(link[field]));
    safely(() => Array.isArray(link.errors) && link.errors.slice(0, MOST_LINKS).forEach(add));
  }
  return undefined;
}

/** A thrown value as a link. Thrown text is a message; other primitives say nothing. */
export function asLink(value: unknown): Link | undefined {
  if (typeof value === 'string') return { message: value };
  return typeof value === 'object' && value !== null ? (value as Link) : undefined;
}

/** What the link's message says of the failure. A URL or query that it quotes is the user's text, and says nothing. */
export function messageOf(link: Link): string {
  const quotesQuery = typeof link.query === 'string' && link.cause !== undefined;
  return typeof link.message === 'string' && !quotesQuery ? link.message.replace(/https?:\/\/\S+/g, '') : '';
}

/** A getter or proxy that throws must not take the place of the failure that is being classified. */
export function safely<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
