/** What the application is told from outside. A class, so that it can be injected by its type. */
export abstract class Config {
  abstract readonly port: number;
  /** The service that scores events. */
  abstract readonly upstreamUrl: string;
  /** A PostgreSQL server. Without it, PGlite runs inside the process. */
  abstract readonly databaseUrl: string | undefined;
  /** Where PGlite keeps its files. Without it, they are in memory. */
  abstract readonly dataDir: string | undefined;
  /** With it, the limits are shared between processes and the buffer outlives a crash. */
  abstract readonly redisUrl: string | undefined;
  /** Processes with the same prefix are replicas of one application. */
  abstract readonly redisPrefix: string;
}

export function readConfig(env: NodeJS.ProcessEnv, upstreamUrl: string): Config {
  const port = env.PORT?.trim() || '3000';
  if (!/^\d+$/.test(port) || Number(port) > 65_535) {
    throw new Error(`PORT must be a number from 0 to 65535, got ${JSON.stringify(port)}`);
  }
  return {
    port: Number(port),
    upstreamUrl,
    databaseUrl: readUrl(env, 'DATABASE_URL', ['postgres://', 'postgresql://']),
    dataDir: env.DATA_DIR || undefined,
    redisUrl: readUrl(env, 'REDIS_URL', ['redis://', 'rediss://']),
    redisPrefix: 'sample',
  };
}

function readUrl(env: NodeJS.ProcessEnv, name: string, schemes: string[]): string | undefined {
  const url = env[name]?.trim() || undefined;
  if (url === undefined || schemes.some((scheme) => url.startsWith(scheme))) return url;
  // The value is left out, because it may hold a password.
  throw new Error(`${name} must start with ${schemes.join(' or ')}`);
}
