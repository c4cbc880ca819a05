/** The Redis commands that carry a password. */
const LOGIN_COMMAND = /^(auth|hello)$/i;

/** A server that does not know a login command quotes its arguments. */
const QUOTED_LOGIN = /(unknown command ['`](?:auth|hello)['`]), with args beginning with:.*/gi;

/** Where Redis clients keep the errors behind an error. */
const NESTED = ['cause', 'errors', 'lastNodeError', 'originalError', 'socketError'];

/**
 * Removes the password from a Redis client's error and from the errors behind it, and gives the error back.
 * ioredis 5 attaches the arguments of a refused login, and error trackers record every property.
 */
export function redactLogin<Failure>(error: Failure): Failure {
  // A Set visits what is added while it is iterated, and ends on a cycle.
  const found = new Set<unknown>([error]);
  for (const each of found) {
    if (typeof each !== 'object' || each === null) continue;
    const fields = each as Record<string, unknown>;
    redactFields(fields);
    for (const nested of NESTED.flatMap((name) => fields[name])) found.add(nested);
  }
  return error;
}

function redactFields(error: Record<string, unknown>): void {
  const name = (error.command as { name?: unknown } | null | undefined)?.name;
  if (typeof name === 'string' && LOGIN_COMMAND.test(name)) Reflect.set(error, 'command', { name });
  for (const field of ['stack', 'message']) {
    const text = error[field];
    const redacted = typeof text === 'string' ? text.replace(QUOTED_LOGIN, '$1') : text;
    if (redacted !== text) Reflect.set(error, field, redacted);
  }
}
