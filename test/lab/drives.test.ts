import { describeScenario } from './lab';
import { ADAPTER_KIB, STEPS } from './scenarios/drives';

describeScenario('drives', STEPS, [], { library: 'model', secondAdapterKiB: ADAPTER_KIB });
