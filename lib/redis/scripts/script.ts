import { createHash } from 'node:crypto';

/** The longest that a key is kept, in milliseconds: 365 days. */
export const LONGEST_LIFE = 31_536_000_000;

const PRELUDE = `
local clock = redis.call('TIME')
local time = clock[1] * 1000 + clock[2] / 1000
local now = math.floor(time)

-- Never shortens a key's life, which a process with other options may count on.
local function keep(key, life)
  if redis.call('PTTL', key) < life then redis.call('PEXPIRE', key, math.ceil(life)) end
end

local function pair(text)
  local first, second = string.match(text, '(%S+) (%S+)')
  return tonumber(first), tonumber(second)
end
`;

/** A Lua script that answers with a list of numbers. It has Redis's clock in milliseconds: `time`, and `now` in whole ones. */
export class Script {
  readonly source: string;
  readonly sha: string;

  /** `keys` are the endings of the keys that it uses, in the order of KEYS. */
  constructor(
    readonly keys: readonly string[],
    body: string,
  ) {
    this.source = PRELUDE + body;
    this.sha = createHash('sha1').update(this.source).digest('hex');
  }

  /** The same script, for a use that has further keys. */
  withKeys(further: readonly string[]): Script {
    return Object.assign(Object.create(this) as Script, { keys: [...this.keys, ...further] });
  }
}

/** Tells whether Redis is back. It writes, because a replica or a full server still answers PING. */
export const PROBE = /* @__PURE__ */ new Script(
  ['probe'],
  `redis.call('SET', KEYS[1], 1, 'PX', 1000) return {}`,
);
