function model = PhaseShifters(varargin)
% PHASESHIFTERS For 'array': a few radio chains behind phase shifters.
%   MODEL = faircast.PhaseShifters(CHAINS, NAME, VALUE, ...)
%     'bits'       Phases are multiples of 2 * pi / 2 ^ bits. By default they are free.
%     'subarrays'  true puts each antenna on one chain, and not on all.
%
%   The result gains analog, antennas x chains, and digital. Their product is beamformers.
%
%   Example:
%     H = (randn(8, 4) + 1i * randn(8, 4)) / sqrt(2);
%     s = faircast.solve(H, [1 1 2 2], 'power', 10, 'array', faircast.PhaseShifters(2, 'bits', 3));
%
%   See also faircast.Surface.

model = struct('kind', 'PhaseShifters', 'inputs', {varargin});
end
