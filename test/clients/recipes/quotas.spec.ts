import { describe, expect, it } from '@jest/globals';
import { serve } from '../../support/http-server.js';
import { importRecipe } from './recipe.js';

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));

/** Holds `limit`, starts at `level`, and refills `limit` in a minute. */
function bucket(name: string, limit: number, level: number) {
  let at = performance.now();
  const left = () => {
    level = Math.min(limit, level + ((performance.now() - at) * limit) / 60_000);
    at = performance.now();
    return level;
  };
  return {
    left,
    take: (amount: number) => (level -= amount),
    headers: () => ({
      [`x-ratelimit-limit-${name}`]: limit,
      [`x-ratelimit-remaining-${name}`]: Math.floor(level),
      [`x-ratelimit-reset-${name}`]: `${Math.ceil(((limit - level) * 60_000) / limit)}ms`,
    }),
  };
}

describe('the language model recipe', () => {
  async function modelWith({ requestsLeft = 500, tokensLeft = 30_000, tokensEach }) {
    const requests = bucket('requests', 500, requestsLeft);
    const tokens = bucket('tokens', 30_000, tokensLeft);
    const seen = { refused: 0 };
    const { url } = await serve((response) => {
      const fits = [requests.left() >= 1, tokens.left() >= tokensEach].every(Boolean);
      requests.take(fits ? 1 : 0);
      tokens.take(fits ? tokensEach : 0);
      if (!fits) seen.refused++;
      const answer = { choices: [{ message: { content: 'yes' } }], usage: { total_tokens: tokensEach } };
      response
        .writeHead(fits ? 200 : 429, {
          'content-type': 'application/json',
          ...requests.headers(),
          ...tokens.headers(),
        })
        .end(JSON.stringify(fits ? answer : { error: { code: 'rate_limit_exceeded' } }));
    });
    const env = { OPENAI_BASE_URL: url, OPENAI_API_KEY: 'dummy' };
    return { ask: (await importRecipe('Call a language model', env)).ask, seen };
  }

  // Their estimates add up to 100,000 tokens, which the limit would spread over more than two minutes.
  it('gets back the tokens that it estimated and did not use', async () => {
    const { ask, seen } = await modelWith({ tokensEach: 20 });
    expect(await times(100, () => ask('Is it so?'))).toEqual(Array(100).fill('yes'));
    expect(seen.refused).toBe(0);
  }, 60_000);

  it.each([
    ['requests', { requestsLeft: 25, tokensEach: 20 }, 30],
    ['tokens', { tokensLeft: 6000, tokensEach: 1000 }, 5],
  ])('is refused nothing when another application has used most of the %s', async (_name, state, count) => {
    const { ask, seen } = await modelWith(state);
    await ask('Is it so?');
    expect(await times(count, () => ask('Is it so?'))).toEqual(Array(count).fill('yes'));
    expect(seen.refused).toBe(0);
  });
});

describe('the GitHub recipe', () => {
  /** Each quota has only so much left in this window, which ends within 3 s. */
  async function githubWith(left: { core: number; search: number }) {
    let resetAt: number | undefined;
    let renewed = false;
    const seen: string[] = [];
    const { url } = await serve((response, request) => {
      resetAt ??= Math.ceil(Date.now() / 1000) + 2;
      if (Date.now() >= resetAt * 1000) {
        [left, resetAt, renewed] = [{ core: 5000, search: 30 }, resetAt + 3600, true];
      }
      const quota = request.url!.startsWith('/search/') ? 'search' : 'core';
      const fits = left[quota] > 0 && left[quota]-- > 0;
      seen.push(fits ? `${quota} ${renewed ? 'after' : 'before'}` : 'refused');
      response
        .writeHead(fits ? 200 : 403, {
          'content-type': 'application/json',
          'x-ratelimit-limit': quota === 'core' ? 5000 : 30,
          'x-ratelimit-remaining': left[quota],
          'x-ratelimit-reset': resetAt,
        })
        .end(fits ? '{}' : '{"message":"API rate limit exceeded"}');
    });
    const env = { GITHUB_API_URL: url.slice(0, -1), GITHUB_TOKEN: 'dummy' };
    const { github } = await importRecipe("Follow GitHub's quota", env);
    return { get: async (path) => (await github.request(`GET ${path}`)).status, seen };
  }

  it('waits for the reset, and is refused nothing', async () => {
    const { get, seen } = await githubWith({ core: 12, search: 30 });
    expect(await times(40, () => get('/user'))).toEqual(Array(40).fill(200));
    expect(seen).toHaveLength(40);
    expect(seen).not.toContain('refused');
  });

  it('retries a 403 after the reset, and does not make a search wait for it', async () => {
    const { get, seen } = await githubWith({ core: 0, search: 30 });
    const user = get('/user');
    while (seen.length === 0) await new Promise((resolve) => setTimeout(resolve, 20));
    expect([await get('/search/code'), await user]).toEqual([200, 200]);
    expect(seen).toEqual(['refused', expect.stringMatching(/^search/), 'core after']);
  });
});
