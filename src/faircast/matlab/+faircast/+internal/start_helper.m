function helper = start_helper()
% START_HELPER Start the Python process. It is stopped when the last copy of HELPER is cleared.

here = fileparts(mfilename('fullpath'));
helper.remedy = remedy(fileparts(fileparts(here)));
lines = read_lines([here filesep 'written.txt']);
if numel(lines) < 3
    error('faircast:HelperError', 'This package names no Python.\n%s', helper.remedy);
end
helper.python = lines{2};
helper.stamp = lines{3};
[parent, name] = fileparts(tempname);
helper.folder = [parent filesep 'faircast-' name];
helper.prefix = [helper.folder filesep];
helper.calls = 0;
helper.width = numel(native2unicode(uint8([195 169]), 'UTF-8'));
helper.nap = 0;

% Octave can fork, and the copy must neither use nor stop its parent's helper.
helper.process = @() 0;
if exist('getpid', 'builtin')
    helper.process = str2func('getpid');
end
helper.owner = helper.process();

[status, output] = launch('start', helper);
if status ~= 0
    error('faircast:HelperError', 'faircast could not start in %s.\n%s%s', ...
          helper.python, output, helper.remedy);
end
helper.launch = @launch;
finish = @stop_helper;
helper.guard = onCleanup(@() finish(helper));
end

function stop_helper(helper)
% Ctrl-C may have left a file open. A guard around each would be slow, and Octave loses a Ctrl-C
% that comes while a guard runs.

for file = 3:255
    if strncmp(fopen(file), helper.prefix, numel(helper.prefix))
        fclose(file);
    end
end
helper.launch('stop', helper);
end

function [status, output] = launch(action, helper)
% Have Python 'start', 'check' or 'stop' the helper process. STATUS is 0 if all is well.
% The paths go in environment variables, so that the shell reads nothing in them as syntax.
% It gets no input, which would be the rest of a pasted script, and no PYTHONHOME, which would be
% that of MATLAB's own Python.

status = 1;
output = '';
if helper.owner ~= helper.process()
    return
end
words = [' -P -m faircast.matlab.launch ' action];
command = ['env PYTHONHOME= sh -c ''exec "$FAIRCAST_PYTHON"' words ''' </dev/null'];
if ispc
    command = ['set PYTHONHOME=& "%FAIRCAST_PYTHON%"' words ' <NUL'];
end
setenv('FAIRCAST_PYTHON', helper.python);
setenv('FAIRCAST_FOLDER', helper.folder);
setenv('FAIRCAST_STAMP', helper.stamp);
[status, output] = system(command);
end

function lines = read_lines(name)
lines = {};
file = fopen(name, 'r');
if file >= 0
    bytes = fread(file, [1 Inf], '*uint8');
    fclose(file);
    lines = regexp(native2unicode([bytes 10], 'UTF-8'), '[^\r\n]+', 'match');
end
end

function advice = remedy(folder)
quoted = ['''' strrep(folder, '''', '''\''''') ''''];
if ispc
    quoted = ['"' folder '"'];
end
advice = sprintf(['If Python or faircast has moved or been upgraded, write this package again. ' ...
                  'In a terminal, run\n    faircast matlab --out %s\nand then ' ...
                  '"clear functions" here.'], quoted);
end
