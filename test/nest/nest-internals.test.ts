import { afterEach, expect, it, jest } from '@jest/globals';
import { Controller } from '@nestjs/common';
import { ApplicationConfig, NestApplicationContext } from '@nestjs/core';
import { InstanceWrapper, Module } from '@nestjs/core/internal';
import { MessagePattern } from '@nestjs/microservices';
import { WebSocketGateway } from '@nestjs/websockets';
import { RetryModule } from 'resistor-kit/nest';
import { boot, bootWith } from './application.js';

const undo: (() => unknown)[] = [];
afterEach(() => undo.splice(0).forEach((step) => step()));

/** As a release of Nest might: the member is gone, and Nest itself does not miss it. */
function remove(type, member) {
  const descriptor = Object.getOwnPropertyDescriptor(type.prototype, member)!;
  Object.defineProperty(type.prototype, member, { value: undefined, writable: true, configurable: true });
  undo.push(() => Object.defineProperty(type.prototype, member, descriptor));
}

it('the boot fails, and names each private member of Nest that is missing', async () => {
  remove(Module, 'addInjectable');
  remove(InstanceWrapper, 'addPropertiesMetadata');
  remove(ApplicationConfig, 'addGlobalFilter');
  await expect(bootWith({})).rejects.toThrow(
    'RetryModule cannot run on this version of Nest: it has no InstanceWrapper.addPropertiesMetadata, ' +
      'Module.addInjectable, ApplicationConfig.addGlobalFilter. Update resistor-kit',
  );
});

it('the boot fails if distance is renamed', async () => {
  const descriptor = Object.getOwnPropertyDescriptor(Module.prototype, 'distance')!;
  Object.defineProperty(Module.prototype, 'distance', { get() {}, set() {} });
  undo.push(() => Object.defineProperty(Module.prototype, 'distance', descriptor));
  await expect(bootWith({})).rejects.toThrow('it has no Module.distance');
});

it('the boot fails if distance is there, but no longer orders the hooks', async () => {
  const spy = jest
    .spyOn(NestApplicationContext.prototype as any, 'getModulesToTriggerHooksOn')
    .mockImplementation(function (this: any) {
      return [...this.container.getModules().values()];
    });
  undo.push(() => spy.mockRestore());
  await expect(bootWith({})).rejects.toThrow('it does not order lifecycle hooks by Module.distance');
});

it('the boot fails if the metadata of a gateway or a message handler is renamed', async () => {
  @WebSocketGateway()
  class Gateway {}
  Reflect.deleteMetadata('websockets:is_gateway', Gateway);
  await expect(bootWith({}, Gateway)).rejects.toThrow('it sets no metadata websockets:is_gateway');

  @Controller()
  class Consumer {
    @MessagePattern('ask') ask() {}
  }
  Reflect.deleteMetadata('microservices:handler_type', Consumer.prototype.ask);
  await expect(boot({ imports: [RetryModule.forRoot()], controllers: [Consumer] })).rejects.toThrow(
    'it sets no metadata microservices:handler_type',
  );
});
