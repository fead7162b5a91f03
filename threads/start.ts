// Every worker thread starts here. Its one argument is the module to run.
import '../base/quick-start';
import { required } from '../base/errors';

module.require(required(process.argv[2], "a thread's module"));
