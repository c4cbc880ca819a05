import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

export function moduleOf(metadata) {
  class AppModule {}
  Module(metadata)(AppModule);
  return AppModule;
}

/** Boots an application that has no server. */
export function boot(metadata) {
  return NestFactory.createApplicationContext(moduleOf(metadata), { logger: ['error'] });
}
