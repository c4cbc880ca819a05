import { Module, type DynamicModule, type Provider, type Type } from '@nestjs/common';
import { OptionsError } from '../index.js';
import { applicationIn, hasRootModule, isApplication } from './application.js';
import { checkNest, modulesAround, type Wrapper } from './nest-internals.js';
import { APPLICATION, FEATURE, FEATURE_OPTIONS, type FeatureClass } from './tokens.js';

const REGISTRATION = /* @__PURE__ */ Symbol('resistor-kit feature registration');

/** The module of `forFeature`. At boot the root module reads its options. Loaded lazily, it registers them itself. */
export function featureModule(known: object): DynamicModule {
  const module = featureClass({ known });
  // With nothing to inject, this runs before any provider that could use the options.
  function register(this: Wrapper): void {
    checkNest(this);
    const modules = modulesAround(this);
    if (!hasRootModule(modules)) throw missingRoot('forFeature');
    applicationIn(modules)?.options.addFeature(module, known);
  }
  return { module, providers: [{ provide: REGISTRATION, inject: [], useFactory: register }] };
}

/** The module of `forFeatureAsync`. `providers` make its options. */
export function asyncFeatureModule(imports: DynamicModule['imports'], providers: Provider[]): DynamicModule {
  const module = featureClass({});
  const registration = {
    provide: REGISTRATION,
    inject: [{ token: APPLICATION, optional: true }, FEATURE_OPTIONS],
    useFactory(application: unknown, options: unknown): void {
      if (!isApplication(application)) throw missingRoot('forFeatureAsync');
      application.options.addFeature(module, options);
    },
  };
  return { module, imports: imports ?? [], providers: [...providers, registration] };
}

/** A class for each feature, because Nest 10 merges dynamic modules of one class whose options print alike. */
function featureClass(feature: FeatureClass[typeof FEATURE]): Type & FeatureClass {
  @Module({})
  class RetryFeatureModule {}
  return Object.assign(RetryFeatureModule, { [FEATURE]: feature });
}

function missingRoot(method: string): OptionsError {
  return new OptionsError(
    `RetryModule.${method} needs RetryModule.forRoot(): import that once, in the root module or the testing module`,
  );
}
