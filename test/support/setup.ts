// jest runs this before each test file.
import Module from 'node:module';
import { reuseThreads } from './reused-threads';

// Where every test is skipped, neither hook runs. So the reuse must start in a hook too, or it would outlive the file.
let stopReuse;
beforeAll(() => {
  stopReuse = reuseThreads();
});
afterAll(() => stopReuse());

// These packages are ES modules, which Node can require and jest cannot. So Node's own loader is asked for them.
for (const name of ['age-encryption', '@scure/base']) jest.doMock(name, () => Module._load(require.resolve(name)));
