// The root's settings, for the files of this folder. They end in .spec.ts so that `npm test` passes them by.

export default {
  rootDir: '../..',
  roots: ['<rootDir>/test/clients'],
  testMatch: ['**/*.spec.ts'],
  testEnvironment: '<rootDir>/test/clients/environment.js',
  testTimeout: 120_000,
  // A test that fails can leave a client reconnecting, which would keep the run from ever ending.
  forceExit: true,
  setupFilesAfterEnv: ['<rootDir>/test/support/setup.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: {
    '^resistor-kit$': '<rootDir>/lib/index.ts',
    '^resistor-kit/(.+)$': '<rootDir>/lib/$1/index.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  transform: {
    '\\.ts$': ['ts-jest', { useESM: true, tsconfig: '<rootDir>/test/tsconfig.json' }],
  },
};
