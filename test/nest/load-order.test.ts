import { expect, it } from '@jest/globals';
import { Inject, Injectable, Scope } from '@nestjs/common';
import { Retry } from 'resistor-kit';

// These classes are decorated before 'resistor-kit/nest' has loaded.
class Client {
  calls = 0;

  @Retry({ policy: 'five' })
  async call() {
    if (++this.calls < 5) throw new Error('down');
    return this.calls;
  }
}

class Singleton extends Client {
  @Inject('answer') answer;
}

@Injectable({ scope: Scope.REQUEST })
class PerRequest extends Client {
  @Inject('answer') answer;
}

it.each([Client, Singleton, PerRequest])('%p gets the options, though it was defined first', async (type) => {
  const { RetryModule } = await import('resistor-kit/nest');
  const { Test } = await import('@nestjs/testing');
  const module = await Test.createTestingModule({
    imports: [RetryModule.forRoot({ skipDelays: true, policies: { five: { retry: 5 } } })],
    providers: [type, { provide: 'answer', useValue: 42 }],
  }).compile();
  expect(await (await module.resolve(type)).call()).toBe(5);
});
