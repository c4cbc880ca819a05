import { TestEnvironment } from 'jest-environment-node';

/**
 * Under Jest the errors of Node's own modules are no `instanceof Error`, so some clients turn them into text. With
 * Node's `Error` in its place, the clients throw what they would in production.
 */
export default class extends TestEnvironment {
  async setup() {
    await super.setup();
    Object.assign(this.global, { Error, TypeError });
  }
}
