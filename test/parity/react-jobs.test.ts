import { text } from 'node:stream/consumers';
import { describe, expect, it, jest } from '@jest/globals';
import { createElement, Suspense, use } from 'react';
import { prerenderToNodeStream } from 'react-dom/static';
import { Coalesce, Retry } from 'resistor-kit';
import { errorWith, flaky } from '../support/flaky.js';

function setUp(request: (id: number) => Promise<string>) {
  class Products {
    @Coalesce({ key: (query: { id: number }) => query.id, ttl: '1m', errorTtl: '1m' })
    @Retry({ delay: 1 })
    load(query: { id: number }): Promise<string> {
      return request(query.id);
    }
  }
  const products = new Products();
  const Product = ({ id }: { id: number }) => createElement('p', null, use(products.load({ id })));

  const errors: unknown[] = [];
  async function render(...ids: number[]) {
    const children = ids.map((id) => createElement(Product, { id }));
    const page = createElement('main', null, createElement(Suspense, { fallback: 'loading' }, ...children));
    const { prelude } = await prerenderToNodeStream(page, { onError: (error) => void errors.push(error) });
    return text(prelude);
  }
  return { products, render, errors };
}

describe('a user of react-jobs', () => {
  it('resolves one job for each key during server rendering, through a failure', async () => {
    const request = jest
      .fn(async (id: number) => `product ${id}`)
      .mockRejectedValueOnce(new Error('HTTP 503'));
    expect(await setUp(request).render(1, 1)).toContain('<p>product 1</p><p>product 1</p>');
    expect(request.mock.calls).toEqual([[1], [1]]);
  });

  it('runs the job again when the key changes, and caches it', async () => {
    const request = jest.fn(async (id: number) => `product ${id}`);
    const { render } = setUp(request);
    for (const id of [1, 2, 1]) expect(await render(id)).toContain(`<p>product ${id}</p>`);
    expect(request.mock.calls).toEqual([[1], [2]]);
  });

  it('gets the same promise at each render, before and after it settles', async () => {
    const { products } = setUp(async () => 'product');
    const first = products.load({ id: 1 });
    expect(products.load({ id: 1 })).toBe(first);
    await first;
    expect(products.load({ id: 1 })).toBe(first);
  });

  it('does not retry a 404, which reaches React as the error', async () => {
    const request = flaky(Infinity, () => errorWith({ status: 404 }));
    const { render, errors } = setUp(request);
    expect(await render(1)).toContain('loading');
    expect(request.times).toHaveLength(1);
    expect(errors).toEqual(request.errors);
  });
});
