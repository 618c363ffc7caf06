function model = GainFloor(varargin)
% GAINFLOOR The least power that sensing targets or energy harvesters must get, for 'floor'.
%   MODEL = faircast.GainFloor(A, WATTS)
%
%   A is antennas x targets, and they receive A' * W from all beams together. WATTS is one number,
%   or one for each target. If the floors are not met, the result has no beamformers.
%
%   Example:
%     H = (randn(8, 6) + 1i * randn(8, 6)) / sqrt(2);
%     A = exp(1i * pi * (0:7)' * sind([-30 30]));
%     s = faircast.solve(H, [1 1 2 2 3 3], 'power', 10, 'floor', faircast.GainFloor(A, 20));
%
%   See also faircast.InterferenceLimit.

model = struct('kind', 'GainFloor', 'inputs', {varargin});
end
