/** Ends a run that could not start or finish, with the cause and no stack. */
export function exitWith(error: unknown): never {
  console.error(`\n${describe(error)}\n`);
  // A start that failed half way may have left connections that would keep the process alive.
  process.exit(2);
}

/** The messages of an error and its causes, on one line. */
export function describe(error: unknown): string {
  // Node's failure to connect to any address of a host has no message of its own.
  if (error instanceof AggregateError) return error.errors.map(describe).join(', ');
  if (!(error instanceof Error)) return String(error);
  return error.cause === undefined ? error.message : `${error.message}: ${describe(error.cause)}`;
}
