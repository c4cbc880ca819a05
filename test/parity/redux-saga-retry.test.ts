import { beforeEach, describe, expect, it } from '@jest/globals';
import { applyMiddleware, legacy_createStore as createStore } from 'redux';
import createSagaMiddleware from 'redux-saga';
import { call, put, takeEvery } from 'redux-saga/effects';
import { Retry, wrap } from 'resistor-kit';
import { flaky } from '../support/flaky.js';
import { advance, useFakeTime } from '../support/time.js';

beforeEach(useFakeTime);

function storeFor(request: (action: { attempts: number }) => Promise<string>) {
  const retried = wrap(
    request,
    Retry({ attempts: ({ args: [action] }: any) => action.attempts, backoff: [1400, 400, 800, 1200] }),
  );
  function* load(action) {
    try {
      yield put({ type: 'loaded', value: yield call(retried, action) });
    } catch (error) {
      yield put({ type: 'failed', error });
    }
  }

  const sagas = createSagaMiddleware();
  const outcomes = (state: any[] = [], action) =>
    /^(loaded|failed)$/.test(action.type) ? [...state, action] : state;
  const store = createStore(outcomes, applyMiddleware(sagas));
  sagas.run(function* () {
    yield takeEvery('load', load);
  });
  return store;
}

describe('a user of redux-saga-retry', () => {
  it("retries a saga's request after 1400, 400, 800 and 1200 ms", async () => {
    const request = flaky(4);
    const store = storeFor(request);
    store.dispatch({ type: 'load', attempts: 5 });
    await advance(3800);
    expect(request.waits()).toEqual([1400, 400, 800, 1200]);
    expect(store.getState()).toEqual([{ type: 'loaded', value: 'ok' }]);
  });

  it('sets the count in each action, and sees one failure action for each', async () => {
    const request = flaky();
    const store = storeFor(request);
    for (const attempts of [2, 4]) {
      store.dispatch({ type: 'load', attempts });
      await advance(10_000);
    }
    expect(store.getState()).toEqual([
      { type: 'failed', error: request.errors[1] },
      { type: 'failed', error: request.errors[5] },
    ]);
  });
});
