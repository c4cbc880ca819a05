import { beforeEach, describe, expect, it } from '@jest/globals';
import { Coalesce, controls, Debounce } from 'resistor-kit';
import { advance, settle, useFakeTime } from '../support/time.js';
import { refusal } from './fixtures.js';

class Editor {
  saves: string[] = [];
  tenant = 'none';

  @Debounce(100)
  async save(text: string) {
    this.saves.push(text);
  }

  @Coalesce()
  async whose() {
    return this.tenant;
  }
}

const bound = (instance, key) =>
  typeof instance[key] === 'function' && key !== 'constructor' ? instance[key].bind(instance) : instance[key];

const PROXIES = {
  'a proxy with no traps': (editor) => new Proxy(editor, {}),
  'a proxy that binds methods': (editor) => new Proxy(editor, { get: bound }),
  'a proxy that binds every function, the constructor too': (editor) =>
    new Proxy(editor, { get: (_, key) => editor[key]?.bind?.(editor) ?? editor[key] }),
  'a proxy that wraps every function and is `this`': (editor) =>
    new Proxy(editor, {
      get(_, key, proxy) {
        const value = Reflect.get(editor, key, proxy);
        return typeof value === 'function' ? (...args) => value.apply(proxy, args) : value;
      },
    }),
  'a proxy that reads from the instance and is `this`': (editor) =>
    new Proxy(editor, { get: (_, key) => editor[key] }),
  'an empty object that stands for the instance': (editor) =>
    new Proxy({}, { get: (_, key) => bound(editor, key), getPrototypeOf: () => Editor.prototype }),
};

beforeEach(useFakeTime);

describe.each(Object.entries(PROXIES))('%s', (_name, proxyOf) => {
  it('shares a debounce with the instance', async () => {
    const editor = new Editor();
    await settle(Promise.all([proxyOf(editor).save('first'), editor.save('last')]));
    expect(editor.saves).toEqual(['last']);
  });

  it('reaches the instance of a subclass', async () => {
    const editor = new (class Draft extends Editor {})();
    void editor.save('first');
    void proxyOf(editor).save('last');
    await controls(proxyOf(editor), 'save').flush();
    await advance(500);
    expect(editor.saves).toEqual(['last']);
  });

  it('lets controls reach the instance, and no other', async () => {
    const [editor, other] = [new Editor(), new Editor()];
    void editor.save('cancelled');
    void other.save('kept');
    controls(proxyOf(editor), 'save').cancel();
    await advance(500);
    expect([editor.saves, other.saves]).toEqual([[], ['kept']]);
  });
});

it('controls refuse a proxy that does not lead to the instance', async () => {
  const facade = new Proxy({}, { get: () => undefined, getPrototypeOf: () => Editor.prototype });
  expect(await refusal(() => controls(facade, 'save'))).toContain('does not lead to the instance');
});

it('an object that inherits from an instance is another instance', async () => {
  const editor = new Editor();
  const view = Object.assign(Object.create(editor), { tenant: 'acme' });
  expect(await Promise.all([editor.whose(), view.whose()])).toEqual(['none', 'acme']);
});

it('a frozen instance has state of its own', async () => {
  const editor = Object.freeze(new Editor());
  await settle(Promise.all([editor.save('first'), editor.save('last')]));
  expect(editor.saves).toEqual(['last']);
});
