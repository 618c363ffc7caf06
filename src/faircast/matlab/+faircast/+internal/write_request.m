function written = write_request(stem, width, name, inputs)
% WRITE_REQUEST Hand a call to the helper process, in the form that faircast/matlab/wire.py reads.
%   Each value is its kind, its number of axes and its size, and then its entries.

file = fopen([stem 'request'], 'W');
written = file >= 0;
if written
    fwrite(file, [1, width, numel(inputs), 6, 2, size(name), double(name)], 'double');
    write_values(file, inputs);
    fclose(file);
    signal = fopen([stem 'sent'], 'w');
    written = signal >= 0 && fclose(signal) == 0;
end
end

function write_values(file, values)
for k = 1:numel(values)
    value = values{k};
    head = [ndims(value), size(value)];
    if isa(value, 'double') && isreal(value)
        fwrite(file, [1, head], 'double');
        fwrite(file, full(value), 'double');
    elseif ischar(value)
        if isrow(value) || isempty(value)
            fwrite(file, [6, head, double(value(:).')], 'double');
        else
            write_values(file, {cellstr(value(:, :))});
        end
    elseif (isnumeric(value) || islogical(value)) && ~isobject(value)
        write_numbers(file, head, full(value));
    elseif iscell(value)
        fwrite(file, [7, head], 'double');
        write_values(file, value);
    elseif isstruct(value) && isscalar(value)
        fwrite(file, [8, head], 'double');
        write_values(file, {fieldnames(value), struct2cell(value)});
    elseif isstruct(value)
        write_values(file, {num2cell(value)});
    elseif isstring(value) && ~any(ismissing(value(:)))
        if isscalar(value)
            write_values(file, {char(value)});
        else
            write_values(file, {cellstr(value)});
        end
    else
        fwrite(file, [9, 2, 1, 1], 'double');
        write_values(file, {class(value)});
    end
end
end

function write_numbers(file, head, value)
if ~isreal(value)
    fwrite(file, [2, head], 'double');
    count = numel(value);
    for first = 1:32768:count
        % typecast takes only vectors, and a range of a 1 x 1 x N array keeps that shape.
        block = reshape(double(value(first:min(first + 32767, count))), [], 1);
        % Octave writes the same bits faster as integers.
        fwrite(file, typecast(real(block), 'uint64'), 'uint64');
        fwrite(file, typecast(imag(block), 'uint64'), 'uint64');
    end
elseif isa(value, 'int64') || isa(value, 'uint64')
    fwrite(file, [4 + isa(value, 'uint64'), head], 'double');
    fwrite(file, value, class(value));
else
    fwrite(file, [1 + 2 * islogical(value), head], 'double');
    fwrite(file, double(value), 'double');
end
end
