import { env } from 'node:process';
import { patternOf } from './test/tiers.mjs';

const testFolder = `${import.meta.dirname}/test/`.replace(/[^\w/-]/g, '\\$&');

export default {
  testEnvironment: 'node',
  roots: ['<rootDir>/test'],
  testRegex: `^${testFolder}${patternOf(env.TEST_TIER ?? 'all')}`,
  setupFilesAfterEnv: ['<rootDir>/test/support/setup.ts'],
  testSequencer: '<rootDir>/test/sequencer.mjs',
  testTimeout: 180_000,
  transform: {
    '\\.ts$': ['ts-jest', { tsconfig: { module: 'commonjs', target: 'es2023', isolatedModules: true } }],
  },
  // Lazy imports name the built file, as Node requires.
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': ['$1.js', '$1'] },
};
