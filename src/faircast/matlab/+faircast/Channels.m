function channels = Channels(varargin)
% CHANNELS In the place of H: channels to several receive antennas, or across a band.
%   H = faircast.Channels(ARRAY, AXES)
%
%   AXES names each axis of ARRAY, from 'users', 'antennas', 'receive', 'subcarriers' and 'batch',
%   or is a simulator such as 'quadriga'. One set of beams serves the band, and each user combines
%   its antennas. Its SINR is the one that would give its mean rate over the band.
%
%   If the antennas are the first axis, users receive ARRAY' * W, as with a plain H. Otherwise they
%   receive ARRAY * W, as a simulator has it.
%
%   Example:
%     A = (randn(2, 8, 12, 6) + 1i * randn(2, 8, 12, 6)) / sqrt(2);
%     H = faircast.Channels(A, 'receive,antennas,subcarriers,users');
%     s = faircast.solve(H, [1 1 2 2 3 3], 'power', 10);
%     received = A(:, :, 1, 1) * s.beamformers;
%
%   See also faircast.Covariances, faircast.solve.

channels = struct('kind', 'Channels', 'inputs', {varargin});
end
